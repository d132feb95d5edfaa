"""Three tracts of a real brain, from seeds placed by mouse."""

from fibrescope.document.layers import TractLayer
from tests import reference
from tests.gui.project_steps import rest

_TRACTS = {
    "Corpus callosum": [("Seed", (0, y, z)) for y, z in ((6, 29), (16, 34), (28, 36), (44, 34), (60, 25))],
    "Corticospinal, right": [("Seed", (22, 22, 18)), ("Include", (9, 22, -6))],
    "Corticospinal, left": [("Seed", (-19, 22, 18)), ("Include", (-7, 22, -6))],
}


def picture(user):
    user.open(reference.data("brain-toshiba/ortho.nii.gz"))
    for name, regions in _TRACTS.items():
        for tool, point in regions:
            user.document.look(crosshair=point)
            user.toolbar(tool)
            user.click_at(user.views.coronal, point)
        rest(user)
        user.click(user.panel("Track").keep)
        user.document.edit(user.document.current(TractLayer), "Rename", name=name)
    user.toolbar("Navigate")
    user.document.look(
        crosshair=(0, 22, 18), orbit_span=150.0, orbit_right=(-0.92, -0.39, 0), orbit_up=(0.08, -0.18, 0.98)
    )
