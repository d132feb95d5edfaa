"""One tab of the Track panel."""

from fibrescope.panels.panel import Panel
from fibrescope.workspace import Workspace


class Page(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.takeAt(0)
        self._column.addSpacing(0)  # in place of the stretch, which would spread the pages apart
