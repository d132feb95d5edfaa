"""Which layers were made from which template."""

import dataclasses

from fibrescope.document.document import Document
from fibrescope.document.layers import ImageLayer, TractLayer


def template_of(document: Document, layer: TractLayer, method: str) -> TractLayer | None:
    """The template that `method` made this layer from, if it did and the template is still there."""
    if layer.origin is None or layer.origin.method != method:
        return None
    found = document.find(getattr(layer.origin.inputs.get("template"), "layer", ""))
    return found if isinstance(found, TractLayer) else None


def matches_of(document: Document, template: TractLayer | None) -> list[TractLayer]:
    """The bundles matched from a template, oldest first."""
    layers = document.of(TractLayer) if template else []
    return [layer for layer in layers if template_of(document, layer, "match_bundle") is template]


def prior_of(document: Document, template: TractLayer | None) -> ImageLayer | None:
    """The probability map that was made from the atlas together with a template."""
    while template and (source := template_of(document, template, "move_ends")):
        template = source
    if template is None or template.origin is None:
        return None
    origin = dataclasses.replace(template.origin, method="atlas_prior")
    return next((layer for layer in document.of(ImageLayer) if layer.origin == origin), None)
