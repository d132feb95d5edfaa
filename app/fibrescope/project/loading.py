"""From a project file to layers, asking on the way for files that have gone."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PyQt6.QtWidgets import QWidget

from fibrecore.errors import FibreError
from fibrecore.progress import report
from fibrescope.document.layers import Layer
from fibrescope.document.privacy import Discretion
from fibrescope.project.file import Stored, read_project
from fibrescope.project.questions import SKIP, ask_for_source
from fibrescope.project.sources import missing_file, read_again, relocate
from fibrescope.project.state import LayerState, ProjectState
from fibrescope.workspace import Workspace


@dataclass(frozen=True)
class Loaded:
    """`absent` are the layers whose files could not be read. `relocated` is whether the user had to find any."""

    state: ProjectState
    layers: list[Layer]
    absent: list[LayerState]
    discretion: Discretion
    relocated: bool
    warnings: list[str]


def load(workspace: Workspace, parent: QWidget, path: Path, title: str, deliver: Callable[[Loaded], None]) -> None:
    """The document is not touched, so a failure or a change of mind costs nothing."""

    def find_sources(stored: Stored) -> None:
        relocated = False
        for layer in stored.state.layers:
            while layer.data is None and (lost := missing_file(layer)):
                answer = ask_for_source(parent, layer.name, lost)
                if answer == SKIP:
                    break
                if not isinstance(answer, Path):
                    return
                relocate(stored.origins, lost, answer)
                relocated = True
        _start(workspace, title, functools.partial(_build, stored, relocated), deliver)

    _start(workspace, title, functools.partial(read_project, path), find_sources)


def _start(workspace: Workspace, title: str, work: Callable[[], object], then: Callable[..., None]) -> None:
    """`then` waits for the job to be gone, since it may hold a dialog open or reset the document."""
    results: list[object] = []
    job = workspace.jobs.start(title, work, results.append, key=load)
    job.ended.connect(lambda: then(results.pop()) if results else None)


def _build(stored: Stored, relocated: bool) -> Loaded:
    layers, absent, warnings = [], [], []
    for layer in stored.state.layers:
        report(layer.name)
        try:
            whole, warning = read_again(layer, stored.former) if layer.data is None else (layer, None)
            layers.append(whole.to_layer())
        except FibreError as error:
            warning = f"{error} The layer “{layer.name}” is not shown, but stays in the project."
            absent.append(layer)
        warnings += [warning] if warning else []
    discretion = Discretion()
    discretion.trust(stored.origins)
    return Loaded(stored.state, layers, absent, discretion, relocated, warnings)
