"""The evidence against a mirrored gradient table, on the demo."""

from fibrecore.model.gradient_correction import GradientCorrection, correct_gradients
from fibrescope.document.layers import ScanLayer
from fibrescope.window.demos import BRAIN, demo_layer


def picture(user) -> None:
    scan = correct_gradients(demo_layer(BRAIN).data, GradientCorrection(flip="x"))
    user.window.opener.add(ScanLayer.fitted("Demo, mirrored table", scan))
    user.settle()
    user.window.opener.gradients.check_current()
