"""Showing what lies above a threshold in 5-D, projected to 3-D."""

import functools
from dataclasses import dataclass

from fibrecore.model.odf import OdfField
from fibrecore.model.segmentation import Segmentation
from fibrecore.orientation_space.projection import project_threshold
from fibrecore.orientation_space.settings import SegmentParameters
from fibrecore.parameters import Parameters, parameter
from fibrescope.document.layers import RegionLayer
from fibrescope.document.styles import RegionStyle
from fibrescope.jobs.latest import Latest
from fibrescope.widgets.basics import Note
from fibrescope.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class ThresholdOptions(Parameters):
    threshold: float = parameter(
        0.5, "Threshold", "Intensity in 5-D: one is a voxel full of fibres in that orientation.", low=0.05, high=0.95
    )
    scale: int = parameter(2, "Scale", "Zero is the finest, and each further one is smoother.", low=0, high=5)


class ThresholdPreview:
    """A transient layer that follows the sliders. `note` says what it holds."""

    def __init__(self, workspace: Workspace) -> None:
        self.layer: RegionLayer | None = None
        self.note = Note()
        self._document = workspace.document
        self._worker: Latest[Segmentation] = Latest(self._arrived, lambda text: self.note.say(text, warning=True))

    def show(self, field: OdfField, parameters: SegmentParameters) -> None:
        if self.layer is None:
            self.note.say("Building position-orientation space…")
        self._worker.submit(functools.partial(project_threshold, field, parameters))

    def hide(self) -> None:
        self._worker.cancel()
        self.note.say("")
        layer, self.layer = self.layer, None
        if layer is not None:
            self._document.discard(layer)

    def _arrived(self, above: Segmentation) -> None:
        self.note.say(f"{above.volume_ml:.3g} ml; its largest parts are the start.")
        if self.layer is not None and self.layer in self._document.layers:
            self._document.update(self.layer, data=above)
        else:
            style = RegionStyle(role="none", colour="#cfd8dc", opacity=1.0)
            self.layer = RegionLayer("Above the threshold", above, style, transient=True)
            self._document.insert(self.layer)
