"""One run of a regularizer at a time, with its iterations kept for scrubbing."""

import dataclasses

from PyQt6.QtCore import QObject, pyqtSignal

from fibrecore.model.odf import OdfField
from fibrecore.model.step import Snapshot
from fibrescope.document.layers import OdfLayer
from fibrescope.document.origin import Origin
from fibrescope.document.styles import OdfStyle
from fibrescope.jobs.job import Job
from fibrescope.panels.regularize.requests import Request
from fibrescope.workspace import Workspace

_KEPT_BYTES = 500e6
# Sharpened lobes are thin, and look faint at the usual size.
_SHARP_GLYPH_SIZE = 1.3


class Runner(QObject):
    """Shows the newest or the chosen iteration as a transient layer. A run on the whole volume ends in a real one."""

    started = pyqtSignal()
    advanced = pyqtSignal(object)
    changed = pyqtSignal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._document = workspace, workspace.document
        self.request: Request | None = None
        self.job: Job | None = None
        self.snapshots: list[Snapshot[OdfField]] = []
        self.place = 0
        self.problem = ""
        self._origin: Origin | None = None
        self._waiting: Request | None = None
        self._transient: OdfLayer | None = None
        self._result: OdfLayer | None = None
        self._document.layers_changed.connect(self._check_layers)
        self._document.was_reset.connect(self.clear)

    @property
    def layer(self) -> OdfLayer | None:
        """What shows the run."""
        return self._transient or self._result

    @property
    def previewing(self) -> bool:
        return self.request is not None and self.request.box is not None

    @property
    def applying(self) -> bool:
        return self.job is not None and not self.previewing

    @property
    def can_keep(self) -> bool:
        return bool(self._transient and self.snapshots) and not self.applying

    def start(self, request: Request) -> None:
        # A preview may give its first picture before the next begins, or a moving slider would never show one.
        if request.box is not None and self.previewing and self.job is not None and not self.snapshots:
            self._waiting = request
            return
        self._cancel()
        if self.request is None or request.source is not self.request.source or request.box is None:
            self._discard_transient()
        self.request, self.snapshots, self.place, self.problem, self._result = request, [], 0, "", None
        work, self._origin = request.bound()
        title = request.method.title + (" preview" if self.previewing else "")
        job = self.job = self._workspace.jobs.start(title, work, None if self.previewing else self._finish)
        if self.previewing:
            # A box that strays off the brain is explained in the panel, not by a stream of error messages.
            job.failed.disconnect()
        job.failed.connect(self._fail)
        job.snapshot.connect(self._advance)
        job.ended.connect(lambda: self._end(job))
        self.started.emit()
        self.changed.emit()

    def show(self, place: int) -> None:
        """Show one of `snapshots`."""
        if not self.snapshots or self.request is None:
            return
        self.place = place
        field = self.snapshots[place].result
        if self._result is not None and field is self._result.data:
            self._discard_transient()
        elif self._transient is not None:
            self._document.update(self._transient, data=field, name=self._transient_name())
        else:
            self._transient = OdfLayer(self._transient_name(), field, self._style(), transient=True)
            self._document.insert(self._transient)
        self.changed.emit()

    def keep(self) -> None:
        """Make a layer of the iteration on show."""
        self._add(self.snapshots[self.place])
        self.clear()

    def clear(self) -> None:
        self._cancel()
        self.request, self.snapshots, self.problem, self._result = None, [], "", None
        self._discard_transient()
        self.changed.emit()

    def _advance(self, snapshot: Snapshot[OdfField]) -> None:
        following = self.place >= len(self.snapshots) - 1
        self.snapshots.append(snapshot)
        if len(self.snapshots) > 3 and len(self.snapshots) * 1.6 * snapshot.result.coefficients.nbytes > _KEPT_BYTES:
            self.snapshots, following = self.snapshots[::-2][::-1], True
        self.advanced.emit(snapshot)
        self.show(len(self.snapshots) - 1 if following else self.place)
        self._start_waiting()

    def _finish(self, _: OdfField) -> None:
        self._result = self._add(self.snapshots[-1])
        self.show(len(self.snapshots) - 1)

    def _fail(self, text: str) -> None:
        self.problem, self.snapshots = text, []
        self._discard_transient()

    def _end(self, job: Job) -> None:
        if job is not self.job:
            return
        self.job = None
        cancelled = not (self.problem or job.stopped_early or (job.last and job.last.iteration == job.last.total))
        if cancelled or not (self.previewing or self._result):
            self.clear()
        self.changed.emit()
        self._start_waiting()

    def _start_waiting(self) -> None:
        if (request := self._waiting) is not None:
            self._waiting = None
            self.start(request)

    def _cancel(self) -> None:
        job, self.job, self._waiting = self.job, None, None
        if job is not None:
            job.cancel()

    def _add(self, snapshot: Snapshot[OdfField]) -> OdfLayer:
        assert self.request is not None and self._origin is not None
        name = self._document.unused_name(self.request.method.title + (", box" if self.previewing else ""))
        parameters = {**self._origin.parameters, "iterations": snapshot.iteration}
        origin = dataclasses.replace(self._origin, parameters=parameters)
        layer = OdfLayer(name, snapshot.result, self._style(), origin=origin)
        self._document.add(layer)
        return layer

    def _style(self) -> OdfStyle:
        assert self.request is not None
        if self.layer is not None:
            return self.layer.style
        style = self.request.source.style
        return (
            dataclasses.replace(style, size=max(style.size, _SHARP_GLYPH_SIZE))
            if self.request.method.geometric
            else style
        )

    def _transient_name(self) -> str:
        return "Preview" if self.previewing else f"Iteration {self.snapshots[self.place].iteration}"

    def _discard_transient(self) -> None:
        layer, self._transient = self._transient, None
        if layer is not None:
            self._document.discard(layer)

    def _check_layers(self) -> None:
        """Deleting the input, the preview or the result ends the run."""
        if self.request is not None:
            needed = (self.request.source, self._transient, self._result)
            if any(layer is not None and layer not in self._document.layers for layer in needed):
                self.clear()
