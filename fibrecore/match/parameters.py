"""The settings of template matching."""

from dataclasses import dataclass
from typing import Literal

from fibrecore.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class MatchParameters(Parameters):
    fix_ends: bool = parameter(
        False, "Fix ends", "Hold both ends of every fibre in place. Free ends move sideways with the bundle."
    )
    search: float | None = parameter(
        None,
        "Search distance",
        "About how far the template may be from the bundle. Left to the data, a few fibres try 3 to 24 mm.",
        unit="mm",
        low=0,
        high=50,
    )
    smoothness: float = parameter(
        5.0, "Smoothness", "The cost of curvature: the biharmonic term's weight α.", unit="mm²", low=0, high=1000
    )
    cohesion: float = parameter(
        1.0, "Cohesion", "The cost μ of linked fibres moving apart. At 0 fibres are independent.", low=0, high=100
    )
    energy: Literal["inverse", "direct"] = parameter(
        "inverse",
        "Alignment energy",
        "Inverse minimises the cost of a path under the inverse tensor. Direct maximises diffusion along the fibres.",
        advanced=True,
    )
    sharpening: float | None = parameter(
        None,
        "Sharpening",
        "The power to which tensors are raised: 4, or more in a scan of low anisotropy.",
        low=1,
        high=12,
        advanced=True,
    )
    stiffness: float = parameter(
        10.0,
        "Stiffness",
        "The length over which each step is smooth; the deformation prior's λ is its fourth power.",
        unit="mm",
        low=0,
        high=50,
        advanced=True,
    )
    prior_weight: float = parameter(
        0.15,
        "Prior weight",
        "The cost of leaving the probability map, if there is one.",
        low=0,
        high=100,
        advanced=True,
    )
    csf_weight: float = parameter(1.0, "CSF weight", "The cost of running in fluid.", low=0, high=100, advanced=True)
    find_csf: bool = parameter(
        False, "Find CSF", "Without a CSF mask, make one from the scan's mean diffusivity.", advanced=True
    )
    link_reach: float = parameter(
        5.0, "Link reach", "Fibres farther apart than this are not linked.", unit="mm", low=0.1, high=50, advanced=True
    )
    iterations: int = parameter(
        400, "Most iterations", "It stops earlier once the bundle is still.", low=1, high=100_000, advanced=True
    )
