from tests import reference


def picture(user):
    user.open(reference.data("brain-toshiba/ortho.nii.gz"))
    panel = user.panel("Regularize")
    user.click(panel.tabs["Settings"])
    user.choose(panel.method, "flow")
    user.click(panel.apply)
    user.settle()
    user.click(panel.tabs["Geometry"])
    user.click(panel.geometry_page.cluster)
    user.document.look(crosshair=(9, 15, 39), centres=((0, 15, 36),) * 3, span=66, enlarged="Coronal")
    user.click_text("Inspect")
    user.settle()
    user.click_at(user.views.coronal, (9, 15, 39))
