"""Viewports that draw the document. Every picture is made off the GUI thread."""
