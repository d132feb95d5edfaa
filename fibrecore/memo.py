"""Keep what is costly to derive from an immutable object, so that moving a region or a slider does not repeat it."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """Cache the latest result for each first argument, for as long as that argument lives.

    Neither the result nor the other arguments may refer to the first, or it would never be freed.
    """
    latest: weakref.WeakKeyDictionary[Any, tuple[tuple[Any, ...], Any]] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def wrapper(owner: Any, *arguments: Any) -> Any:
        known = latest.get(owner)
        if known is None or known[0] != arguments:
            known = latest[owner] = arguments, function(owner, *arguments)
        return known[1]

    return cast(Function, wrapper)
