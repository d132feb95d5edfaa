from typing import Any

from fibrecore.cli.arguments import Bval, Bvec, Dwi, Mask, Output, optional_region
from fibrecore.cli.flags import from_flags, with_flags
from fibrecore.io.odfs import save_odf
from fibrecore.io.scans import load_scan
from fibrecore.reconstruct.fit import FitParameters, fit_odfs


@with_flags(fit=FitParameters)
def command(
    dwi: Dwi, output: Output, bval: Bval = None, bvec: Bvec = None, mask: Mask = None, *, flags: dict[str, Any]
) -> None:
    """Fit orientation distribution functions (ODFs) to a scan."""
    parameters = from_flags(FitParameters, flags)
    save_odf(fit_odfs(load_scan(dwi, bval, bvec), optional_region(mask), parameters), output)
