"""Following origins back to the files that they started from."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fibrescope.document.origin import Origin, Reference

PATH_PARAMETERS = ("path", "bval", "bvec")


def leaves(value: Any) -> Iterator[Any]:
    """The single inputs inside nested tuples and mappings."""
    if isinstance(value, Mapping | list | tuple):
        for member in value.values() if isinstance(value, Mapping) else value:
            yield from leaves(member)
    elif value is not None:
        yield value


def parents(origin: Origin) -> list[Origin]:
    found = (leaf.origin if isinstance(leaf, Reference) else leaf for leaf in leaves(origin.inputs))
    return [parent for parent in found if isinstance(parent, Origin)]


def lineage(origins: Iterable[Origin | None]) -> list[Origin]:
    """These and all that they came from, each once and after its inputs. A long run of edits is too deep to recurse."""
    done: dict[int, Origin] = {}
    pending = [origin for origin in origins if origin][::-1]
    while pending:
        if waiting := [parent for parent in parents(pending[-1]) if id(parent) not in done]:
            pending += waiting[::-1]
        else:
            origin = pending.pop()
            done.setdefault(id(origin), origin)
    return list(done.values())


def paths_of(origin: Origin) -> dict[str, str]:
    """The files that an origin read, by parameter."""
    if not origin.method.startswith("load_"):
        return {}
    return {name: origin.parameters[name] for name in PATH_PARAMETERS if origin.parameters.get(name)}
