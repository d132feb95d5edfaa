"""One of two crossing bundles, and the slice through both with orientation as its third axis."""

from fibrecore.phantoms.crossing_bundles import crossing_bundles


def picture(user) -> None:
    user.open_scan(crossing_bundles(60).scan)
    panel = user.panel("Segment")
    user.click(panel.inspect)
    user.click(panel.pick)
    user.click_at(user.views.coronal, (-15, 1, 1))
    user.settle()
    user.document.look(crosshair=(1, 1, 1), span=36.0)
