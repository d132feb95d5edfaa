"""The paper's experiment: 200 seeds on the tensors of two crossing bundles, and the best half of the curves."""

from fibrescope.window.demos import demo_layer


def picture(user) -> None:
    user.window.opener.add(demo_layer("Crossing arcs"))
    user.settle()
    model = user.panel("Model")
    user.enter(model.form, model="tensor")
    user.click(model.fit)
    user.settle()
    user.document.update(user.document.selected, visible=False)
    panel = user.panel("Track")
    user.click(panel.tabs["Hough"])
    user.enter(panel.hough.form, count=200, keep=0.5)
    user.click(panel.hough.find_curves)
    user.wait(lambda: "Hough curves" in panel.statistics.figures.text())
