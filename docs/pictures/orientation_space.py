"""The corpus callosum and a corticospinal tract of a real head, each grown from one click."""

from tests import reference

CALLOSUM, CAPSULE = (-7, -3, -14), (-27, -12, -25)


def picture(user) -> None:
    user.open(reference.data("brain-siemens/dwi.nii.gz"))
    panel = user.panel("Segment")
    user.click(panel.cone.form.editors["limited"].box)
    user.click(panel.pick)
    for name, point, axis, angle in (
        ("Corpus callosum", CALLOSUM, "Left–right", 65),
        ("Corticospinal tract", CAPSULE, "Up–down", 50),
    ):
        user.click_text(axis)
        user.enter(panel.cone.form, angle=angle)
        user.document.look(crosshair=point)
        user.click_at(user.views.coronal, point)
        user.settle()
        user.document.update(user.document.selected, name=name)
    user.click(panel.pick)
    user.document.look(crosshair=(-9, -9, -14), orbit_centre=(0, -8, -32), orbit_span=165.0)
