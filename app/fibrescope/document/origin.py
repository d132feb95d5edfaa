"""How a layer was made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fibrecore.model.region import Region


@dataclass(frozen=True)
class Reference:
    """Another layer as an input. `part` names one of a scan's maps. `region` is a region as it was when used.

    `origin` and `name` are the layer's at that time, so that the record outlives the layer.
    """

    layer: str
    part: str | None = None
    region: Region | None = None
    origin: "Origin | None" = field(default=None, compare=False, repr=False)
    name: str = field(default="", compare=False)


@dataclass(frozen=True)
class Origin:
    """A call of a `fibrecore` function. An input is a `Reference`, a model object, or a tuple or mapping of those.

    A layer read from a file has a `load_…` method, with the path among its parameters.
    """

    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)
