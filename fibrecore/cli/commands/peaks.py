from typing import Any

from fibrecore.cli.arguments import Odf
from fibrecore.cli.flags import from_flags, with_flags
from fibrecore.cli.outputs import ImageOutput
from fibrecore.io.images import save_image
from fibrecore.io.odfs import load_odf
from fibrecore.reconstruct.peaks import PeakParameters, find_peaks


@with_flags(peaks=PeakParameters)
def command(odf: Odf, output: ImageOutput, *, flags: dict[str, Any]) -> None:
    """Write the maxima of each ODF in MRtrix's layout: three volumes a peak, in world axes."""
    parameters = from_flags(PeakParameters, flags)
    save_image(find_peaks(load_odf(odf), parameters).vectors(), output)
