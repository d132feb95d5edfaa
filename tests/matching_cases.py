"""The experiments on template matching that tests and benchmarks share."""

import functools
import json
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fibrecore.io.images import load_image
from fibrecore.io.tracts import load_tracts
from fibrecore.match.bundle import match_bundle
from fibrecore.match.parameters import MatchParameters, TubeParameters
from fibrecore.match.templates import curve_template
from fibrecore.model.region import SphereRegion
from fibrecore.model.sphere import frames, unit
from fibrecore.model.step import final
from fibrecore.model.tractogram import Tractogram
from fibrecore.phantoms.helix_tube import HelixTube
from fibrecore.reconstruct.fit import fit_odfs
from fibrecore.track.streamlines import TrackParameters, track_streamlines
from tests import reference

MRICRON = Path("/usr/share/mricron/templates")
REFERENCE, LABELS = "ch2bet", "JHU-WhiteMatter-labels-1mm"
ONE_TURN = HelixTube(turns=1)


def atlas_file(name):
    path = MRICRON / f"{name}.nii.gz"
    if not path.exists():
        reference.unavailable("mricron-data is not installed")
    return path


@functools.cache
def atlas_image(name):
    with warnings.catch_warnings(action="ignore"):  # the labels' qform contradicts their sform
        return load_image(atlas_file(name))


def centreline(name):
    """Its index among the ISBI phantom's bundles, and its points."""
    index = list(json.loads(reference.data("isbi2013/bundles.json").read_text())).index(name)
    return index, load_tracts(reference.data("isbi2013/truth_centrelines.tck"))[index]


def bowed(line, degrees, height=6.0):
    """Half a sine wave added across the chord, in the direction `degrees` around it."""
    across = frames(unit(line[-1] - line[0]))[1:]
    direction = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]) @ across
    return line + height * np.sin(np.linspace(0, np.pi, len(line)))[:, None] * direction


def distance(points, others):
    """From each point to the nearest of the others."""
    return KDTree(others).query(points)[0]


def both_ways(points, others):
    return max(distance(points, others).mean(), distance(others, points).mean())


def matched(scan, template, prior=None, csf=None, **settings):
    template = template if isinstance(template, Tractogram) else Tractogram.from_lines([template])
    return final(match_bundle(scan, template, prior, csf, parameters=MatchParameters(**settings)))


def tube(line, fibres, radius=2.5, vertices=60):
    return curve_template(
        Tractogram.from_lines([line]), TubeParameters(fibres=fibres, radius=radius, vertices=vertices)
    )


def under_noise(cohesion, search, draws):
    """The share of fibres that end over a voxel outside a 6 mm tube at SNR 4, and the bundle's relative width.

    They start on a helix half as wide again, with their ends fixed.
    """
    helix, strayed, widths = HelixTube(turns=1, width=6), [], []
    template = tube(helix.curve(radius_factor=1.5), 12, vertices=40)
    for random_seed in range(draws):
        result = matched(helix.scan(4, random_seed), template, cohesion=cohesion, search=search, fix_ends=True)
        outside = distance(result.points, helix.curve(1000)) > helix.width / 2 + helix.voxel_size
        strayed.append(outside.reshape(12, -1).any(1).mean())
        middle = [np.linalg.norm(tracts.points[20::40].std(0)) for tracts in (result, template)]
        widths.append(middle[0] / middle[1])
    return np.mean(strayed), np.mean(widths)


def across_a_gap(gap=12.0):
    """The share of FACT's streamlines that pass an isotropic gap, and how far off a matched bundle's axis is in it."""
    helix = HelixTube(turns=1, gap=gap)
    scan, truth = helix.scan(30), helix.curve(1000)
    seeds = SphereRegion(truth[200], 3)
    tracked = track_streamlines(fit_odfs(scan), seeds, parameters=TrackParameters(integrator="fact", count=200))
    passed = np.mean([distance(truth[[700]], line)[0] < helix.width for line in tracked])
    axis = matched(scan, tube(helix.curve(radius_factor=1.4), 12)).points.reshape(12, -1, 3).mean(0)
    return passed, distance(axis[distance(axis, truth[[500]]) < gap / 2 + 2], truth).max()
