"""The synthetic scans that the window offers."""

from collections.abc import Callable

from fibrecore.model.scan import Scan
from fibrescope.document.layers import ScanLayer
from fibrescope.document.origin import Origin


def _brain() -> Scan:
    from fibrecore.phantoms.brain import demo_scan

    return demo_scan()


BRAIN = "Demo brain"
DEMOS: dict[str, Callable[[], Scan]] = {BRAIN: _brain}


def demo_layer(name: str) -> ScanLayer:
    return ScanLayer.fitted(name, DEMOS[name](), Origin("demo", {"name": name}))
