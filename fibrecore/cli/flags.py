"""Command-line flags made from a method's parameters."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import typer

from fibrecore.errors import FibreError
from fibrecore.parameters import Parameters, Specification

Settings = TypeVar("Settings", bound=Parameters)
Command = Callable[..., Any]


def with_flags(**methods: type[Parameters]) -> Callable[[Command], Command]:
    """Give a command a flag for each parameter of each method. It receives those that were given as `flags`."""
    by_name: dict[str, dict[str, Specification]] = {}
    for method, kind in methods.items():
        for spec in kind.specifications():
            by_name.setdefault(spec.name, {})[method] = spec

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> Any:
            values = {name: arguments.pop(name) for name in by_name}
            return command(**arguments, flags={name: value for name, value in values.items() if value is not None})

        own = [entry for entry in inspect.signature(command).parameters.values() if entry.name != "flags"]
        entries = own + [_option(name, specs, len(methods)) for name, specs in by_name.items()]
        wrapper.__signature__ = inspect.Signature(entries)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {entry.name: entry.annotation for entry in entries}
        return wrapper

    return decorate


def from_flags(kind: type[Settings], flags: Mapping[str, Any], base: Settings | None = None) -> Settings:
    """Parameters from the given flags, over `base` or the defaults. Another method's flag is an error."""
    known = {spec.name for spec in kind.specifications()}
    if foreign := [name for name in flags if name not in known]:
        raise FibreError(f"{_flag(foreign[0])} does not apply to the chosen method.")
    return kind(**((base.to_dict() if base else {}) | dict(flags)))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(name: str, specs: Mapping[str, Specification], method_count: int) -> inspect.Parameter:
    users: dict[str, list[str]] = {}
    for method, spec in specs.items():
        users.setdefault(_help(spec), []).append(method)
    text = " ".join(
        help if len(methods) == method_count else f"{', '.join(methods)}: {help}" for help, methods in users.items()
    )
    first = next(iter(specs.values()))
    declaration = f"{_flag(name)}/--no-{_flag(name)[2:]}" if first.kind is bool else _flag(name)
    option = typer.Option(declaration, help=text, show_default=False, metavar="|".join(first.choices) or None)
    annotation = Annotated[first.kind | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _help(spec: Specification) -> str:
    default = "from the data" if spec.default is None else f"{spec.default} {spec.unit}".strip()
    span = "" if spec.low is None else f"{spec.low:,.10g} to {spec.high:,.10g} {spec.unit}".strip() + "; "
    return f"{spec.help} [{span}default: {default}]"
