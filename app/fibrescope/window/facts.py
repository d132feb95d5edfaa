"""What is said of a layer: a summary, and its values at a point. Both read data, so call them in a worker."""

import numpy as np

from fibrecore.model.region import SphereRegion
from fibrescope.document.layers import ImageLayer, Layer, OdfLayer, RegionLayer, ScanLayer, TractLayer
from fibrescope.document.styles import COLOUR_FA
from fibrescope.document.viewpoint import Vector


def summary(layer: Layer) -> str:
    if isinstance(layer, RegionLayer):
        region = layer.data
        radius = f"Sphere of radius {region.radius:.1f} mm, " if isinstance(region, SphereRegion) else ""
        return f"{radius}{region.volume_ml:.2f} ml" if region.volume_ml else "Empty: paint it with the brush."
    if isinstance(layer, TractLayer):
        tracts = layer.data
        return (
            f"{len(tracts):,} streamlines, {tracts.lengths.mean():.0f} mm on average"
            if len(tracts)
            else "No streamlines"
        )
    if isinstance(layer, OdfLayer):
        return f"{len(layer.data.coefficients):,} voxels, harmonics to order {layer.data.order}"
    grid = layer.data.grid
    size = f"{'×'.join(map(str, grid.shape))} voxels of {'×'.join(f'{size:.2g}' for size in grid.voxel_size)} mm"
    return f"{size}\n{layer.data.gradients.summary()}" if isinstance(layer, ScanLayer) else size


def read_out(layers: list[Layer], point: Vector) -> str:
    sides = zip(point, ("LR", "PA", "IS"), strict=True)
    parts = ["  ".join(f"{letters[value >= 0]} {abs(value):.1f}" for value, letters in sides) + " mm"]
    for layer in layers:
        if isinstance(layer, ScanLayer):
            fa, md = (float(layer.maps[name].sample(point, smooth=False)) for name in ("fa", "md"))
            parts.append(f"FA {fa:.2f}   MD {1000 * md:.2f} µm²/ms")
            if layer.style.show in (COLOUR_FA, "FA", "MD"):
                continue
        if isinstance(layer, ImageLayer | ScanLayer):
            value = float(np.asarray(layer.shown.sample(point, smooth=False)))
            parts.append(f"{layer.style.show or layer.name[:20]} {value:.4g}")
    return "   |   ".join(parts)
