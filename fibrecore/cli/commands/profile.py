from pathlib import Path
from typing import Annotated, Any

import typer

from fibrecore.cli.flags import from_flags, with_flags
from fibrecore.cli.naming import naming
from fibrecore.cli.outputs import TableOutput
from fibrecore.io.files import split_suffix
from fibrecore.io.images import load_image
from fibrecore.io.scans import load_scan
from fibrecore.io.tables import save_profile
from fibrecore.io.tracts import load_tracts
from fibrecore.measure.profiles import ProfileParameters, profile_tracts


@with_flags(profile=ProfileParameters)
def command(
    tracts: Annotated[Path, typer.Argument(metavar="TRACTS", help="A matched bundle, or any tractogram of one.")],
    output: TableOutput,
    maps: Annotated[list[Path] | None, typer.Argument(metavar="MAP...", help="3-D images to measure.")] = None,
    scan: Annotated[Path | None, typer.Option(metavar="DWI", help="Measure FA, MD, AD and RD of this scan.")] = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Write a CSV table of maps, curvature, torsion and the tracts' own values along a bundle."""
    parameters = from_flags(ProfileParameters, flags)
    bundle = load_tracts(tracts)
    images = {name: load_image(path) for name, path in _named(maps or []).items()}
    diffusion = load_scan(scan) if scan else None
    with naming(tracts):
        profile = profile_tracts(bundle, images, parameters, scan=diffusion)
    save_profile(profile, output)


def _named(paths: list[Path]) -> dict[str, Path]:
    """Columns take the files' names, numbered where two are the same."""
    named: dict[str, Path] = {}
    for path in paths:
        name = stem = split_suffix(path)[0]
        number = 1
        while name in named:
            number += 1
            name = f"{stem}_{number}"
        named[name] = path
    return named
