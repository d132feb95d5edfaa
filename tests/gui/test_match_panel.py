import csv

import numpy as np
import pytest

from fibrecore.io.images import save_image
from fibrecore.io.tracts import save_tracts
from fibrecore.match.ends import EndParameters, end_centres, move_ends
from fibrecore.model.image import Image
from fibrecore.model.tractogram import Tractogram
from fibrecore.model.transform import Registration
from fibrescope.document.layers import ImageLayer, TractLayer
from tests import matching_cases as cases
from tests import reference

HELIX = cases.ONE_TURN
TRUTH = HELIX.curve(1000)


@pytest.fixture
def open_tracts(user, tmp_path):
    user.open_scan(HELIX.scan(30))

    def open_them(tracts):
        save_tracts(tracts, tmp_path / "start.tck")
        user.open(tmp_path / "start.tck")
        return user.document.current(TractLayer)

    return open_them


def changed_pixels(user, view, action):
    user.settle()
    before = user.pixels(view)
    action()
    user.settle()
    return (np.abs(user.pixels(view) - before).max(2) > 30).sum()


def test_a_bundle_deforms_live_beside_its_start(user, open_tracts):
    template = open_tracts(cases.tube(HELIX.curve(radius_factor=1.4), 6))
    page, seen = user.panel("Match").matching, []
    user.document.layer_changed.connect(lambda layer: layer.transient and seen.append(layer.data))
    assert changed_pixels(user, user.views.volume, lambda: user.click(page.run)) > 100
    (result,) = page.results()
    assert len(seen) > 5 and template.visible and result.style.colour_by == "misalignment"
    assert cases.distance(result.data.points, TRUTH).mean() < 2 < cases.distance(seen[0].points, TRUTH).mean()
    energies = [value for _, value in page.plot.series["energy"]]
    assert page.plot.isVisible() and energies[-1] < energies[0]
    assert changed_pixels(user, user.views.volume, lambda: user.click(page.show_links)) > 50
    assert (np.diff(page.links.pairs // 60) != 0).all()
    assert changed_pixels(user, user.views.volume, lambda: user.choose(page.colouring, "direction")) > 50
    user.document.remove(template)
    user.settle()
    assert not user.errors


def test_a_dragged_end_is_matched_where_it_was_put_and_can_be_undone(user, open_tracts):
    start = open_tracts(move_ends(Tractogram.from_lines([HELIX.curve(60)]), EndParameters(last_z=8)))
    page = user.panel("Match").matching
    user.click(page.drag)
    for _ in range(2):
        user.settle()
        end = page.end_tool.ends[1]
        user.drag(user.views.coronal, [end - [0, 0, drop] for drop in (0, 2, 4)])
    user.settle()
    moved, (result,) = page.template.layer, page.results()
    np.testing.assert_allclose(end_centres(result.data), TRUTH[[0, -1]], atol=0.1)
    assert page.form.value.fix_ends and cases.both_ways(result.data.points, TRUTH) < 1
    np.testing.assert_allclose(
        move_ends(start.data, EndParameters(**moved.origin.parameters)).points, moved.data.points
    )
    while moved in user.document.layers:
        user.toolbar("Undo")
    assert start.visible and not user.errors


def test_a_curve_drawn_with_the_mouse_becomes_a_template(user):
    user.open_scan(HELIX.scan(30))
    panel = user.panel("Match")
    page = panel.curve
    user.click(panel.tabs[page.title])
    user.click(page.draw)
    for point in ([-15, 0, 0], [0, 10, 0], [5, 5, 0]):
        user.click_at(user.views.axial, point)
    user.click(page.back)
    user.drag(user.views.axial, np.linspace([8, 8, 0], [20, 0, 0], 9))
    assert len(page.tool.points) == 5
    held = page.tool.points[0].copy()
    user.drag(user.views.coronal, [held, held + np.array([0, 0, 7])])
    user.enter(page.form, fibres=5)
    user.click(page.make)
    user.settle()
    template = panel.matching.template.layer
    assert len(template.data) == 5 and panel.matching.isVisible() and user.workspace.tool is not page.tool
    np.testing.assert_allclose(template.data[0][[0, -1]], [[-15, 0, held[2] + 7], [20, 0, held[2]]], atol=0.1)


def test_a_template_outside_the_scan_gets_a_message(user, open_tracts):
    open_tracts(Tractogram.from_lines([TRUTH + 400]))
    user.click(user.panel("Match").matching.run)
    user.settle()
    assert len(user.errors) == 1 and "outside the image" in user.errors[0]
    assert len(user.document.of(TractLayer)) == 1


def browse(user, control, path):
    user.will_choose_file(path)
    user.click(control)
    user.settle()


def test_from_an_atlas_to_a_template_with_an_overlay_to_check(user):
    user.open_scan(reference.scan("brain-toshiba/ortho"))
    panel = user.panel("Match")
    page, steps, stages = panel.atlas, panel.atlas.steps, set()
    user.click(panel.tabs[page.title])
    browse(user, steps.reference.browse, cases.atlas_file(cases.REFERENCE))
    user.enter(steps.form, nonlinear=False, resolution=4)
    user.workspace.jobs.started.connect(lambda job: job.changed.connect(lambda: stages.add(job.stage)))
    assert changed_pixels(user, user.views.axial, lambda: user.click(steps.register)) > 300
    assert "Affine registration" in stages
    assert changed_pixels(user, user.views.axial, lambda: user.click(steps.check)) > 300
    browse(user, page.atlas.browse, cases.atlas_file(cases.LABELS))
    user.choose(page.label, 36)
    user.click(page.make)
    user.settle()
    template = panel.matching.template.layer
    assert template.name == "Template: right Cingulum (cingulate gyrus)" and (template.data.points[:, 0] > 0).all()
    assert panel.matching.prior.layer.data.sample(template.data[0]).mean() > 0.6
    assert template.origin.inputs["registration"] == steps.registration.reference and not user.errors


def test_a_probability_map_with_a_transform_made_elsewhere(user, tmp_path):
    grid = user.open_scan(HELIX.scan(30)).data.grid
    shift = np.eye(4)
    shift[:3, 3] = 5, 0, -3
    np.savetxt(tmp_path / "shift.txt", shift)
    nearness = np.exp(-(cases.distance(grid.voxel_centres() + shift[:3, 3], TRUTH) ** 2) / 4)
    save_image(Image(grid, nearness.astype(np.float32)), tmp_path / "tract.nii")
    panel = user.panel("Match")
    page = panel.atlas
    user.click(panel.tabs[page.title])
    browse(user, page.steps.reference.browse, tmp_path / "tract.nii")
    browse(user, page.steps.load, tmp_path / "shift.txt")
    assert isinstance(user.document.current(ImageLayer).data, Registration)
    user.choose(page.atlas.choice, page.steps.reference.layer.id)
    user.click(page.make)
    user.settle()
    assert cases.both_ways(panel.matching.template.layer.data[0], TRUTH) < 1 and not user.errors


def test_the_profile_plot_and_the_views_follow_each_other_and_it_exports(user, open_tracts, tmp_path):
    layer = open_tracts(Tractogram.from_lines([HELIX.curve(100)]))
    panel = user.panel("Profile")
    user.settle()
    plot, centre = panel.plot, panel.series[0].profile.centre
    assert plot.isVisible() and np.median(plot.curves[0].getData()[1]) == pytest.approx(0.8, abs=0.05)
    place = plot.mapFromScene(plot.getViewBox().mapViewToScene(plot.getViewBox().viewRect().center()))
    marked = changed_pixels(
        user, user.views.volume, lambda: user.drag_pixels(plot.viewport(), [(place.x(), place.y())])
    )
    assert marked > 20 and panel.node in (49, 50)
    np.testing.assert_allclose(user.document.viewpoint.crosshair, centre[panel.node])
    user.document.restyle(layer, shape="tubes", width=6)
    user.settle()
    user.click_at(user.views.volume, centre[80])
    assert plot.cursor_line.value() == pytest.approx(80, abs=4)
    user.click(panel.colour)
    assert layer.style.colour_by == "FA"
    user.choose(panel.measure, "curvature")
    browse(user, panel.export, tmp_path / "helix.csv")
    with open(tmp_path / "helix.csv") as file:
        exported = [float(row["curvature"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(exported, plot.curves[0].getData()[1], rtol=1e-6)
    user.document.remove(layer)
    user.settle()
    assert not plot.curves and not panel.export.isEnabled() and not user.errors
