from typing import Annotated, Any

import numpy as np
import typer

from fibrecore.cli.arguments import Odf, numbers
from fibrecore.cli.flags import from_flags, with_flags
from fibrecore.cli.naming import naming
from fibrecore.cli.outputs import ImageOutput
from fibrecore.errors import FibreError
from fibrecore.io.images import save_image
from fibrecore.io.odfs import load_odf
from fibrecore.model.image import Image
from fibrecore.model.region import SphereRegion
from fibrecore.regularize.clusters import BundleParameters, ClusterParameters, cluster_at, cluster_peaks
from fibrecore.regularize.osculating import geometry_maps

Seed = Annotated[str | None, typer.Option(metavar="x,y,z", help="Write only the cluster at this point, as a mask.")]


@with_flags(cluster=BundleParameters)
def command(odf: Odf, output: ImageOutput, seed: Seed = None, *, flags: dict[str, Any]) -> None:
    """Group the peaks of regularized ODFs into bundles. Writes cluster numbers, one volume a peak."""
    point = None if seed is None else numbers(seed)
    if seed is not None and len(point or ()) != 3:
        raise FibreError(f"{seed}: a seed is x,y,z in mm.")
    if point is None and "peak" in flags:
        raise FibreError("--peak chooses among the peaks at --seed, which is missing.")
    settings = from_flags(BundleParameters, flags)
    field = load_odf(odf)
    with naming(odf):
        if point is None:
            image = geometry_maps(cluster_peaks(field, from_flags(ClusterParameters, flags)))["cluster"]
        else:
            bundle = cluster_at(field, SphereRegion(np.array(point), 1.0), settings)
            image = Image(bundle.grid, bundle.mask.astype(np.uint8))
    save_image(image, output)
