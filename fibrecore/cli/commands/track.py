from typing import Annotated, Any

import typer

from fibrecore.cli.arguments import Mask, Odf, Output, optional_region, region
from fibrecore.cli.flags import from_flags, with_flags
from fibrecore.io.odfs import load_odf
from fibrecore.io.tracts import save_tracts
from fibrecore.track.streamlines import TrackParameters, track_streamlines


@with_flags(fact=TrackParameters)
def command(
    odf: Odf,
    output: Output,
    method: str = "fact",
    seeds: Annotated[list[str] | None, typer.Option(metavar="REGION")] = None,
    mask: Mask = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Track streamlines."""
    parameters = from_flags(TrackParameters, flags)
    regions = [region(text) for text in seeds or ()]
    save_tracts(track_streamlines(load_odf(odf), regions, optional_region(mask), parameters=parameters), output)
