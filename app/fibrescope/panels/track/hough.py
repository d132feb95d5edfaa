"""Run the Hough search, and choose the share of its curves to keep."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from PyQt6.QtCore import pyqtSignal

from fibrecore.model.step import Step
from fibrecore.model.tractogram import Tractogram
from fibrecore.track.hough import HoughParameters, best_share, track_hough
from fibrescope.document.layers import TractLayer
from fibrescope.document.origin import Origin
from fibrescope.document.styles import TractStyle
from fibrescope.jobs.latest import Latest
from fibrescope.panels.panel import Page
from fibrescope.widgets.basics import button
from fibrescope.workspace import Workspace, bind


class HoughPage(Page):
    """The search keeps every curve, so that the share can change afterwards. `inputs()` is None without ODFs."""

    changed = pyqtSignal()

    def __init__(self, workspace: Workspace, inputs: Callable[[], Mapping[str, Any] | None]) -> None:
        super().__init__(workspace)
        self._inputs = inputs
        self.layer: TractLayer | None = None
        self._found: Tractogram | None = None
        self._origin = Origin(track_hough.__name__)
        self._searching = False
        self._shares: Latest[Tractogram] = Latest(self._show, workspace.error)
        self.form = workspace.form(HoughParameters)
        self.find_curves = button(
            "Find curves", self._search, "Search from the seed regions or, with none, the whole brain.", primary=True
        )
        self.add(self.find_curves, self.form)
        self.form.edited.connect(lambda name, _: self._take_share() if name == "keep" else None)
        self.document.was_reset.connect(self._forget)

    @property
    def status(self) -> str:
        if self._found is None or self.layer not in self.document.layers:
            where = "the seed regions" if self.document.regions("seed") else "the whole brain, as there is no seed"
            return f"Find curves searches for the best smooth curve through each of many points in {where}."
        assert self.layer is not None
        return f"The best {len(self.layer.data):,} of {len(self._found):,} curves. Share kept changes them at once."

    def _search(self) -> None:
        inputs = self._inputs()
        assert inputs is not None
        self.workspace.jobs.cancel(self)
        self._forget()
        work, self._origin = bind(track_hough, inputs, dataclasses.replace(self.form.value, keep=1.0))
        self._searching = True
        job = self.workspace.jobs.start("Hough search", work, self._finish, key=self)
        job.snapshot.connect(lambda snapshot: self._receive(snapshot.result))
        job.ended.connect(lambda: self._forget() if self._searching else None)

    def _finish(self, found: Tractogram) -> None:
        if len(found):
            self._searching = False
            self._receive(found)

    def _receive(self, found: Tractogram) -> None:
        self._found = found
        self._take_share()

    def _take_share(self) -> None:
        found, share = self._found, self.form.value.keep
        if found is None:
            return

        def take() -> Tractogram:
            *earlier, search = found.history
            history = (*earlier, Step(search.method, {**search.parameters, "keep": share}))
            return dataclasses.replace(best_share(found, share), history=history)

        self._shares.submit(take, interrupt=not self._searching and (self.layer is None or self.layer.transient))

    def _show(self, tracts: Tractogram) -> None:
        document, layer = self.document, self.layer
        origin = dataclasses.replace(self._origin, parameters=tracts.history[-1].parameters)
        if layer is None:
            style = TractStyle(colour_by="score", fade=True, colour=document.unused_colour())
            layer = self.layer = TractLayer(document.unused_name("Hough curves"), tracts, style, transient=True)
            document.insert(layer)
        document.update(layer, data=tracts, origin=origin)
        if layer.transient and not self._searching:
            document.discard(layer)
            layer.transient = False
            document.add(layer)
        self.changed.emit()

    def _forget(self) -> None:
        self._shares.cancel()
        if self.layer is not None and self.layer.transient:
            self.document.discard(self.layer)
        self.layer, self._found, self._searching = None, None, False
        self.changed.emit()
