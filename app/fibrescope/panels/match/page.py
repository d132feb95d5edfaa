"""A panel that sits inside another."""

from fibrescope.panels.panel import Panel
from fibrescope.workspace import Tool, Workspace


class Page(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._column.setContentsMargins(0, 0, 0, 0)

    def put_down(self, tool: Tool) -> None:
        if self.workspace.tool is tool:
            self.workspace.use_tool(None)
