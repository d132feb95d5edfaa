"""Arguments that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from fibrecore.errors import FibreError
from fibrecore.io.images import load_mask
from fibrecore.model.region import Region, SphereRegion

Dwi = Annotated[Path, typer.Argument(metavar="DWI", help="A diffusion scan.")]
Odf = Annotated[Path, typer.Argument(metavar="ODF", help="An ODF file from `fit` or `regularize`.")]
Bval = Annotated[Path | None, typer.Option(help="b-values, if they are not beside the scan.")]
Bvec = Annotated[Path | None, typer.Option(help="Gradient directions, if they are not beside the scan.")]
Mask = Annotated[str | None, typer.Option(metavar="REGION", help="Work inside this image or sphere x,y,z,radius.")]


def numbers(text: str) -> list[float] | None:
    """The finite numbers of a comma-separated list; None if it is anything else."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def region(text: str) -> Region:
    """An image, or a sphere `x,y,z,radius` in mm."""
    values = numbers(text)
    if values is None:
        return load_mask(text)
    if len(values) != 4 or values[3] <= 0:
        raise FibreError(f"{text}: a sphere is x,y,z,radius in mm, with a radius above zero.")
    return SphereRegion(np.array(values[:3]), values[3])


def optional_region(text: str | None) -> Region | None:
    return None if text is None else region(text)
