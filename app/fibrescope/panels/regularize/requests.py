"""The regularizers on offer, and one call of one of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibrecore.model.grid import Grid
from fibrecore.model.odf import OdfField
from fibrecore.model.region import BoxRegion, Region
from fibrecore.model.step import Snapshot
from fibrecore.orientation_space.tv import TvParameters, smooth_tv
from fibrecore.parameters import Parameters
from fibrecore.regularize.curve import infer_curves
from fibrecore.regularize.flow import infer_flow
from fibrecore.regularize.settings import CurveParameters, FlowParameters, Zone
from fibrescope.document.layers import OdfLayer, RegionLayer
from fibrescope.document.origin import Origin
from fibrescope.workspace import bind

_BOX_VOXELS, _BOX_SLICES = 24, 5


@dataclass(frozen=True)
class Method:
    """A `geometric` one takes zones, and infers curvature."""

    title: str
    function: Callable[..., Iterator[Snapshot[OdfField]]]
    kind: type[Parameters]
    geometric: bool = True


METHODS = {
    "curve": Method("Curve inference", infer_curves, CurveParameters),
    "flow": Method("Streamline flow", infer_flow, FlowParameters),
    "tv": Method("Total variation", smooth_tv, TvParameters, geometric=False),
}


@dataclass(frozen=True)
class Request:
    """`box` is None for the whole volume."""

    method: Method
    source: OdfLayer
    parameters: Parameters
    zones: tuple[Zone, ...] = ()
    box: Region | RegionLayer | None = None

    def bound(self) -> tuple[Callable[[], Any], Origin]:
        inputs = {"field": self.source, "box": self.box, "zones": self.zones if self.method.geometric else ()}
        return bind(self.method.function, {name: value for name, value in inputs.items() if value}, self.parameters)


def is_regularized(layer: OdfLayer) -> bool:
    names = {method.function.__name__ for method in METHODS.values()}
    return any(step.method in names for step in layer.data.history)


def box_around(grid: Grid, point: tuple[float, float, float], axis: int) -> BoxRegion:
    """24×24×5 voxels, thin along `axis`."""
    counts = np.where(np.arange(3) == axis, _BOX_SLICES, _BOX_VOXELS)
    middle = grid.nearest(point)[0] + 0.5 * (counts % 2 == 0)
    return BoxRegion(grid.to_world(middle), counts * grid.voxel_size, grid.axes)
