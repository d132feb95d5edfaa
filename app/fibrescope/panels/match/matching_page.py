"""Run a match and watch it."""

import dataclasses

from PyQt6.QtGui import QHideEvent
from PyQt6.QtWidgets import QCheckBox

from fibrecore.match.parameters import MatchParameters
from fibrecore.model.step import Snapshot
from fibrecore.model.tractogram import Tractogram
from fibrescope.document.layers import ImageLayer, Layer, RegionLayer, ScanLayer, TractLayer
from fibrescope.document.styles import DIRECTION, ONE_COLOUR
from fibrescope.panels.match import looks, methods
from fibrescope.panels.match.end_tool import EndTool
from fibrescope.panels.match.lineage import matches_of, prior_of
from fibrescope.panels.match.links import LinkDisplay
from fibrescope.panels.panel import Page, tool_button
from fibrescope.widgets.basics import Choice, Note, button, side_by_side, tip
from fibrescope.widgets.layer_choice import LayerChoice
from fibrescope.widgets.plots import ConvergencePlot
from fibrescope.workspace import Workspace

_COLOURINGS = {
    "misalignment": "Misalignment",
    "displacement": "Displacement",
    "bending": "Bending",
    DIRECTION: "Direction",
    ONE_COLOUR: "One colour",
}


class MatchingPage(Page):
    title = "Deform"
    summary = "Match a template, which may be any tracts, to the scan."

    def __init__(self, workspace: Workspace, scan: LayerChoice[ScanLayer]) -> None:
        super().__init__(workspace)
        self._scan = scan
        self._after_drag: TractLayer | None = None
        self._start = 0.0
        self.template = LayerChoice(self.document, TractLayer, follow=False)
        self.prior = LayerChoice(self.document, ImageLayer, none="None")
        self.csf_image = LayerChoice(self.document, ImageLayer, none="None")
        self.csf_region = LayerChoice(self.document, RegionLayer, none="None")
        self.form = workspace.form(MatchParameters)
        self.run = button("Match", self._match, "Deform the template onto the scan's fibres.", primary=True)
        self.end_tool = EndTool(workspace, self.template, self._match_dragged)
        self.drag = tool_button(self.end_tool)
        self.plot = ConvergencePlot(120)
        self.note = Note()
        self.colouring = Choice(_COLOURINGS)
        self.show_links = QCheckBox("Show links between fibres")
        self.show_links.setToolTip(tip("Draw the edges that hold neighbouring fibres together."))
        self.links = LinkDisplay(workspace)
        self.add_labelled("Template", self.template, "The starting fibres, in the scan's space.")
        self.add(side_by_side(self.run, self.drag), self.note, self.plot)
        self.add_labelled("Colour by", self.colouring, "Misalignment is 0 along the scan's fibres and 1 across them.")
        self.add(self.show_links, self.form)
        priors = (
            self.add_labelled("Probability", self.prior, "A map of where the tract is likely, in the scan's space."),
            self.add_labelled("CSF map", self.csf_image, "A map or mask of fluid, which the fibres keep out of."),
            self.add_labelled("CSF region", self.csf_region, "A region to keep out of, used if there is no CSF map."),
        )
        for row in priors:
            row.hide()
            self.form.more.toggled.connect(row.setVisible)
        self.plot.hide()
        self.template.changed.connect(self._choose_prior)
        for signal in (scan.changed, self.template.changed, self.document.was_reset):
            signal.connect(self._refresh)
        for signal in (self.template.changed, self.show_links.toggled, self.form.changed, self.document.layers_changed):
            signal.connect(self._follow_links)
        self.document.was_reset.connect(self._forget)
        self.colouring.activated.connect(self._recolour)
        self._refresh()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self.put_down(self.end_tool)

    def results(self) -> list[TractLayer]:
        return matches_of(self.document, self.template.layer)

    def _refresh(self) -> None:
        has_scan, has_template = self._scan.layer is not None, self.template.layer is not None
        self.run.setEnabled(has_scan and has_template)
        self.drag.setEnabled(has_scan and has_template)
        self.plot.hide()
        if not has_scan:
            self.note.say("Open a diffusion scan first.")
        else:
            self.note.say("" if has_template else "Make a template from an atlas or a curve, or open a tract file.")

    def _forget(self) -> None:
        self._after_drag = None

    def _choose_prior(self) -> None:
        """A template from an atlas comes with its probability map; another template must not inherit it."""
        self.prior.choose(prior_of(self.document, self.template.layer))

    def _match_dragged(self) -> None:
        self.form.set_value(dataclasses.replace(self.form.value, fix_ends=True))
        self._match(replacing=True)

    def _match(self, replacing: bool = False) -> None:
        scan, template = self._scan.layer, self.template.layer
        if scan is None or template is None:
            return

        def keep(layer: TractLayer) -> None:
            if replacing and self._after_drag and self._after_drag in matches_of(self.document, template):
                self.document.remove(self._after_drag)
            self._after_drag = layer if replacing else None

        for earlier in self.results():
            self.document.update(earlier, visible=False)
        if template.style.colour_by == DIRECTION:
            self.document.restyle(
                template, colour_by=ONE_COLOUR, colour=looks.TEMPLATE.colour, opacity=looks.TEMPLATE.opacity
            )
        style = dataclasses.replace(
            looks.MATCHED, colour_by=self.colouring.currentData(), colour=self.document.unused_colour()
        )
        name = looks.named("Matched", template.name)
        csf = self.csf_image.layer or self.csf_region.layer
        self.plot.restart()
        job = self.workspace.run(
            "Matching",
            methods.match_bundle,
            {"scan": scan, "template": template, "prior": self.prior.layer, "csf": csf},
            self.form.value,
            lambda tracts: TractLayer(name, tracts, style),
            key=methods.match_bundle,
            on_layer=keep,
        )
        job.snapshot.connect(self._show)

    def _show(self, snapshot: Snapshot[Tractogram]) -> None:
        now, moved = snapshot.metrics["misalignment"], snapshot.result.per_point["displacement"].mean()
        if snapshot.iteration == 0:
            self._start = now
        self.plot.show()
        self.plot.add(Snapshot(None, snapshot.iteration, snapshot.total, {"energy": snapshot.metrics["energy"]}))
        self.note.say(f"Misalignment {self._start:.2f} → {now:.2f}; moved {moved:.1f} mm")

    def _recolour(self) -> None:
        for layer in self.results()[-1:]:
            self.document.restyle(layer, colour_by=self.colouring.currentData())

    def _follow_links(self) -> None:
        template = self.template.layer
        previews = [layer for layer in self.document.layers if layer.transient and _is_match(layer)]
        shown = [template, *(layer for layer in self.results() if layer.visible), *previews][-1]
        self.links.follow(shown if self.show_links.isChecked() else None, self.form.value.link_reach)


def _is_match(layer: Layer) -> bool:
    return isinstance(layer, TractLayer) and "misalignment" in layer.data.per_point
