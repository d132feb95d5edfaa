"""What the user can set: for the whole field, and region by region."""

from dataclasses import dataclass
from typing import Literal

from fibrecore.model.region import Region
from fibrecore.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class RelaxationParameters(Parameters):
    strength: float = parameter(
        1.0, "Strength", "How much neighbours count against a voxel's own measurement. 0 only sharpens.", low=0, high=3
    )
    neighbourhood: int = parameter(9, "Neighbourhood", "Diameter of the context.", unit="voxels", low=3, high=15)
    iterations: int = parameter(8, "Iterations", "The result settles after about ten.", low=1, high=200)
    crossings: float = parameter(
        1.0,
        "Crossing sensitivity",
        "Higher admits weaker second fibres, and reads more flat tensors as crossings; more of them are false.",
        low=0.25,
        high=4,
    )
    labels: int = parameter(100, "Labels", "Orientations held in each voxel.", low=50, high=400, advanced=True)
    update: Literal["anchored", "paper"] = parameter(
        "anchored",
        "Update",
        "Anchored fits the supported labels to the measurement in every iteration. Paper is the published rule, "
        "which drifts from the data as it runs.",
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class CurveParameters(RelaxationParameters):
    max_curvature: float | None = parameter(
        None, "Largest curvature", "Automatic is a radius of 2.5 voxels.", unit="1/mm", low=0.005, high=2, advanced=True
    )
    max_torsion: float | None = parameter(
        None, "Largest torsion", "Automatic is a radius of 4.4 voxels.", unit="1/mm", low=0.005, high=2, advanced=True
    )
    curvature_classes: int = parameter(4, "Curvature classes", "Intervals of curvature.", low=1, high=6, advanced=True)
    torsion_classes: int = parameter(3, "Torsion classes", "Intervals of torsion.", low=1, high=5, advanced=True)
    normal_classes: int = parameter(
        4, "Normal classes", "Sectors that a curve can bend towards.", low=3, high=8, advanced=True
    )
    consistency: bool = parameter(
        False, "Curve consistency", "A neighbour counts only if its own class agrees with the helix.", advanced=True
    )


@dataclass(frozen=True, kw_only=True)
class FlowParameters(RelaxationParameters):
    neighbourhood: int = parameter(3, "Neighbourhood", "Diameter of the context.", unit="voxels", low=3, high=7)
    max_k: float | None = parameter(
        None,
        "Largest K",
        "Of K_T, K_N and K_B. Automatic is 0.1 a voxel.",
        unit="1/mm",
        low=0.002,
        high=1,
        advanced=True,
    )
    rolls: int = parameter(2, "Rolls", "Turns of the helicoid about its tangent.", low=1, high=6, advanced=True)


@dataclass(frozen=True, eq=False)
class Zone:
    """A region with its own strength, neighbourhood or both. Where zones overlap, the later one holds."""

    region: Region
    strength: float | None = None
    neighbourhood: int | None = None


@dataclass(frozen=True, kw_only=True)
class ZoneSettings(Parameters):
    strength: float | None = parameter(None, "Strength", "The regularizer's strength in the zone.", low=0, high=3)
    neighbourhood: int | None = parameter(None, "Neighbourhood", "Its diameter there.", unit="voxels", low=3, high=15)
