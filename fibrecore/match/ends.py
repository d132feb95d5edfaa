"""Moving the ends of a template."""

from dataclasses import dataclass

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.measure.curves import ALONG, with_along
from fibrecore.model.step import Step
from fibrecore.model.tractogram import Tractogram
from fibrecore.parameters import Parameters, parameter

FARTHEST_SHIFT = 500.0


def _shift(end: str, direction: str) -> float:
    help = f"How far the {end} end moves {direction}."
    return parameter(
        0.0, f"{end.capitalize()} end {direction}", help, unit="mm", low=-FARTHEST_SHIFT, high=FARTHEST_SHIFT
    )


@dataclass(frozen=True, kw_only=True)
class EndParameters(Parameters):
    first_x: float = _shift("first", "right")
    first_y: float = _shift("first", "forwards")
    first_z: float = _shift("first", "up")
    last_x: float = _shift("last", "right")
    last_y: float = _shift("last", "forwards")
    last_z: float = _shift("last", "up")

    @classmethod
    def of(cls, shifts: np.ndarray) -> "EndParameters":
        return cls(**{spec.name: float(value) for spec, value in zip(cls.specifications(), shifts.flat, strict=True)})

    @property
    def shifts(self) -> np.ndarray:
        """Of the first end and the last, (2, 3)."""
        return np.reshape(list(self.to_dict().values()), (2, 3))


def move_ends(template: Tractogram, parameters: EndParameters | None = None) -> Tractogram:
    """The template with its ends shifted. The rest follows an end less and less towards the other."""
    parameters = parameters or EndParameters()
    template = _with_ends(template)
    along = template.per_point[ALONG]
    points = template.points + np.column_stack([1 - along, along]) ** 3 @ parameters.shifts
    history = (*template.history, Step("move_ends", parameters.to_dict()))
    return Tractogram(points.astype(np.float32), template.offsets, template.grid, {}, {ALONG: along}, history)


def end_centres(template: Tractogram) -> np.ndarray:
    """The mean positions (2, 3) of the fibres' first and last ends."""
    template = _with_ends(template)
    tips = np.concatenate([template.offsets[:-1], template.offsets[1:] - 1])
    last = template.per_point[ALONG][tips] > 0.5
    return np.stack([template.points[tips[~last]].mean(0), template.points[tips[last]].mean(0)])


def _with_ends(template: Tractogram) -> Tractogram:
    if not len(template.points) or not (template.lengths > 0).any():
        raise FibreError("The template has no fibre with two ends.")
    return with_along(template.select(template.lengths > 0))
