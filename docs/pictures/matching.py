"""A cingulum drawn a few millimetres too high in the demo, and its match."""

from fibrescope.window.demos import BRAIN, demo_layer

CLICKS = [(8, 47, 10), (8, 26, 32), (8, -18, 35), (8, -46, 18)]


def picture(user) -> None:
    user.window.opener.add(demo_layer(BRAIN))
    user.settle()
    user.document.look(crosshair=CLICKS[1])
    panel = user.panel("Match")
    user.click(panel.tabs["From curve"])
    user.click(panel.curve.draw)
    for point in CLICKS:
        user.click_at(user.views.sagittal, point)
    user.click(panel.curve.make)
    user.settle()
    user.click(panel.matching.run)
    user.settle()
    user.document.look(crosshair=(8, 0, 29))
