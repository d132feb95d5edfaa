"""Template matching: a page to match, and two to make a template."""

from PyQt6.QtWidgets import QButtonGroup, QPushButton

from fibrescope.document.layers import ScanLayer, TractLayer
from fibrescope.panels.match.atlas_page import AtlasPage
from fibrescope.panels.match.curve_page import CurvePage
from fibrescope.panels.match.matching_page import MatchingPage
from fibrescope.panels.panel import Panel
from fibrescope.widgets.basics import side_by_side, tip
from fibrescope.widgets.layer_choice import LayerChoice
from fibrescope.workspace import Workspace


class MatchPanel(Panel):
    title = "Match"
    icon = "vector-polyline-edit"
    summary = "Deform a template of a known bundle until it follows this scan."

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.scan = LayerChoice(self.document, ScanLayer)
        self.atlas = AtlasPage(workspace, self.scan, self._adopt)
        self.curve = CurvePage(workspace, self._adopt)
        self.matching = MatchingPage(workspace, self.scan)
        self.tabs: dict[Panel, QPushButton] = {}
        group = QButtonGroup(self)
        for page in (self.atlas, self.curve, self.matching):
            tab = self.tabs[page] = QPushButton(page.title)
            tab.setCheckable(True)
            tab.setToolTip(tip(page.summary))
            tab.toggled.connect(page.setVisible)
            group.addButton(tab)
            page.hide()
        self.add_labelled("Scan", self.scan, "The diffusion scan to match to.")
        self.add(side_by_side(*self.tabs.values()), *self.tabs)
        self.tabs[self.matching].setChecked(True)

    def _adopt(self, template: TractLayer) -> None:
        self.matching.template.choose(template)
        self.tabs[self.matching].setChecked(True)
