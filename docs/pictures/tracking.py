"""One click in the demo's internal capsule."""

from fibrescope.window.demos import BRAIN, demo_layer

CAPSULE = (20, -8, -8)


def picture(user) -> None:
    user.window.opener.add(demo_layer(BRAIN))
    user.settle()
    user.document.look(crosshair=CAPSULE)
    user.toolbar("Seed")
    user.click_at(user.views.coronal, CAPSULE)
    panel = user.panel("Track")
    user.wait(lambda: not panel.live.busy and "±" in panel.statistics.figures.text())
