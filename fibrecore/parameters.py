"""One definition of a method's parameters, from which forms, flags and recipes are made."""

import dataclasses
import functools
import numbers
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeVar

from fibrecore.errors import FibreError

Value = TypeVar("Value")


def parameter(
    default: Value,
    label: str,
    help: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    advanced: bool = False,
) -> Value:
    """A field of a `Parameters` class: bool, int, float, str or `Literal` of strings.

    Numbers need `low` and `high`. A number typed `| None` is derived from the data when left at None.
    """
    about = {"label": label, "help": help, "unit": unit, "low": low, "high": high, "advanced": advanced}
    return dataclasses.field(default=default, metadata=about)


@dataclass(frozen=True)
class Specification:
    """What a form or a flag needs to know of one parameter."""

    name: str
    kind: type
    default: Any
    automatic: bool
    choices: tuple[str, ...]
    label: str
    help: str
    unit: str
    low: float | None
    high: float | None
    advanced: bool

    def checked(self, value: Any) -> Any:
        """`value` as a plain Python value, or an error that says what is allowed."""
        if value is None and self.automatic:
            return None
        if self.choices:
            fits, allowed = value in self.choices, "one of " + ", ".join(self.choices)
        elif self.kind in (bool, str):
            fits, allowed = isinstance(value, self.kind), "true or false" if self.kind is bool else "text"
        else:
            assert self.low is not None and self.high is not None, f"{self.name} has no range"
            numeric = isinstance(value, numbers.Integral if self.kind is int else numbers.Real)
            fits = numeric and not isinstance(value, bool) and self.low <= value <= self.high
            noun = "a whole number" if self.kind is int else "a number"
            allowed = f"{noun} from {self.low:,.10g} to {self.high:,.10g} {self.unit}".strip()
        if not fits:
            raise FibreError(f"{self.label} ({self.name}) must be {allowed}, not {value!r}.")
        return self.kind(value)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of every method's frozen dataclass of parameters. Values are checked on construction."""

    def __post_init__(self) -> None:
        for spec in self.specifications():
            object.__setattr__(self, spec.name, spec.checked(getattr(self, spec.name)))

    @classmethod
    @functools.cache
    def specifications(cls) -> tuple[Specification, ...]:
        hints = typing.get_type_hints(cls)
        return tuple(_specification(field, hints[field.name]) for field in dataclasses.fields(cls))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        known = [spec.name for spec in cls.specifications()]
        if unknown := [name for name in values if name not in known]:
            raise FibreError(f"Unknown parameter {unknown[0]!r}; this method has {', '.join(known)}.")
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        return {spec.name: getattr(self, spec.name) for spec in self.specifications()}


def _specification(field: dataclasses.Field[Any], hint: Any) -> Specification:
    automatic = typing.get_origin(hint) in (types.UnionType, typing.Union)
    if automatic:
        hint = next(option for option in typing.get_args(hint) if option is not type(None))
    choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
    return Specification(field.name, str if choices else hint, field.default, automatic, choices, **field.metadata)
