from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from fibrecore.cli.arguments import Bval, Bvec, Dwi, Mask, optional_region
from fibrecore.cli.flags import from_flags, with_flags
from fibrecore.cli.naming import naming
from fibrecore.cli.outputs import TractOutput, writable
from fibrecore.cli.terminal import iterate
from fibrecore.io.images import load_image
from fibrecore.io.scans import load_scan
from fibrecore.io.tables import save_profile
from fibrecore.io.tracts import load_tracts, save_tracts
from fibrecore.match.bundle import match_bundle
from fibrecore.match.parameters import MatchParameters
from fibrecore.measure.profiles import profile_tracts


@with_flags(match=MatchParameters)
def command(
    dwi: Dwi,
    template: Annotated[Path, typer.Option(metavar="TRACTS", help="The starting fibres, in the scan's space.")],
    output: TractOutput,
    prior: Annotated[Path | None, typer.Option(metavar="MAP", help="Where the tract is likely to be.")] = None,
    csf: Annotated[Path | None, typer.Option(metavar="MAP", help="A mask or map of fluid to keep out of.")] = None,
    profile: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE", help="Also write the profile, with displacement and bending.", callback=writable()
        ),
    ] = None,
    bval: Bval = None,
    bvec: Bvec = None,
    mask: Mask = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Deform a template of fibres until it follows the scan's tensors."""
    parameters = from_flags(MatchParameters, flags)
    start, scan = load_tracts(template), load_scan(dwi, bval, bvec)
    maps = [load_image(path) if path else None for path in (prior, csf)]
    snapshots = match_bundle(scan, start, maps[0], maps[1], optional_region(mask), parameters)
    with naming(template):
        first = next(snapshots)
    result = iterate(chain([first], snapshots), "Matching")
    save_tracts(result, output)
    if profile:
        save_profile(profile_tracts(result, scan=scan), profile)
    before, after = (tracts.per_point["misalignment"].mean() for tracts in (first.result, result))
    print(
        f"Misalignment {before:.3f} to {after:.3f}; moved {result.per_point['displacement'].mean():.1f} mm on average."
    )
