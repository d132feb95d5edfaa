"""The synthetic scans that the window offers."""

import importlib

from fibrescope.document.layers import ScanLayer
from fibrescope.document.origin import Origin

BRAIN = "Demo brain"
# Module and function in `fibrecore.phantoms`, imported on use: they would slow start-up.
DEMOS = {
    BRAIN: ("brain", "demo_scan"),
    "Sine wave and helices": ("curves", "curves_scan"),
    "Crossing arcs": ("hough_crossing", "crossing_scan"),
    "Helical tube": ("helix_tube", "helix_scan"),
}


def demo_layer(name: str) -> ScanLayer:
    module, function = DEMOS[name]
    scan = getattr(importlib.import_module(f"fibrecore.phantoms.{module}"), function)()
    return ScanLayer.fitted(name, scan, Origin("demo", {"name": name}))
