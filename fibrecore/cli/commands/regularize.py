from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fibrecore.cli.arguments import Mask, Odf, numbers, optional_region, region
from fibrecore.cli.commands.geometry import write_maps
from fibrecore.cli.flags import from_flags, with_flags
from fibrecore.cli.naming import naming
from fibrecore.cli.outputs import OdfOutput
from fibrecore.cli.terminal import iterate
from fibrecore.errors import FibreError
from fibrecore.io.odfs import load_odf, save_odf
from fibrecore.model.odf import OdfField
from fibrecore.model.step import Snapshot
from fibrecore.orientation_space.tv import TvParameters, smooth_tv
from fibrecore.parameters import Parameters
from fibrecore.regularize.curve import infer_curves
from fibrecore.regularize.flow import infer_flow
from fibrecore.regularize.presets import load_preset, save_preset
from fibrecore.regularize.settings import CurveParameters, FlowParameters, Zone

_METHODS: dict[str, tuple[str, Callable[..., Iterator[Snapshot[OdfField]]], type[Parameters]]] = {
    "curve": ("Curve inference", infer_curves, CurveParameters),
    "flow": ("Streamline flow", infer_flow, FlowParameters),
    "tv": ("Total variation", smooth_tv, TvParameters),
}

Method = Annotated[
    Literal["curve", "flow", "tv"], typer.Option(help="Curve inference, streamline flow or total-variation flow.")
]
Preset = Annotated[
    str, typer.Option(metavar="NAME", help="Start from paper, gentle, strong, a saved preset or a .json file.")
]
SavePreset = Annotated[
    str | None, typer.Option("--save-preset", metavar="NAME", help="Save the settings by name, or to a .json file.")
]
Zones = Annotated[
    list[str] | None,
    typer.Option(
        metavar="REGION=STRENGTH[,NEIGHBOURHOOD]", help="curve, flow: other settings inside a region. Repeatable."
    ),
]
Maps = Annotated[Path | None, typer.Option(metavar="DIR", help="curve, flow: also write the geometry maps here.")]


@with_flags(**{name: kind for name, (_, _, kind) in _METHODS.items()})
def command(
    odf: Odf,
    output: OdfOutput,
    method: Method = "curve",
    mask: Mask = None,
    preset: Preset = "default",
    save_as: SavePreset = None,
    zone: Zones = None,
    maps: Maps = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Regularize ODFs by their geometric context, and infer the curvature of each fibre."""
    title, function, kind = _METHODS[method]
    if method == "tv" and (zone or maps):
        raise FibreError(f"{'--zone' if zone else '--maps'} does not apply to the chosen method.")
    parameters = from_flags(kind, flags, load_preset(kind, preset))
    zones, box = [_zone(text) for text in zone or ()], optional_region(mask)
    field = load_odf(odf)
    if save_as is not None:
        save_preset(parameters, save_as)
    with naming(odf):
        result = iterate(function(field, box, **({"zones": zones} if zones else {}), parameters=parameters), title)
    save_odf(result, output)
    if maps:
        write_maps(result, maps)


def _zone(text: str) -> Zone:
    place, _, settings = text.rpartition("=")
    values = numbers(settings)
    if not place or values is None or len(values) > 2 or not all(v.is_integer() for v in values[1:]):
        raise FibreError(f"{text}: a zone is REGION=STRENGTH or REGION=STRENGTH,NEIGHBOURHOOD, such as cc.nii.gz=2,11.")
    return Zone(region(place), values[0], int(values[1]) if len(values) == 2 else None)
