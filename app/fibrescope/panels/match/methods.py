"""The library's methods under their own names, imported by the job that runs them so that start-up stays short."""

import importlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from fibrecore.model.step import Snapshot
from fibrecore.model.tractogram import Tractogram

# Most of the motion is in the first steps, which would be over in a blink.
_PACED_STEPS = 40
_STEP_SECONDS = 0.025


def _deferred(module: str, name: str) -> Callable[..., Any]:
    def call(*arguments: Any, **inputs: Any) -> Any:
        return getattr(importlib.import_module(f"fibrecore.match.{module}"), name)(*arguments, **inputs)

    call.__name__ = name
    return call


atlas_labels = _deferred("atlas", "atlas_labels")
atlas_prior = _deferred("atlas", "atlas_prior")
atlas_template = _deferred("atlas", "atlas_template")
bundle_links = _deferred("links", "bundle_links")
curve_template = _deferred("templates", "curve_template")
place_reference = _deferred("registration", "place_reference")
register_atlas = _deferred("registration", "register_atlas")
spline_through = _deferred("templates", "spline_through")


def match_bundle(**inputs: Any) -> Iterator[Snapshot[Tractogram]]:
    """At a pace that the eye can follow."""
    from fibrecore.match import bundle

    due = 0.0
    for snapshot in bundle.match_bundle(**inputs):
        if snapshot.iteration < _PACED_STEPS:
            time.sleep(max(due - time.monotonic(), 0))
        due = time.monotonic() + _STEP_SECONDS
        yield snapshot
