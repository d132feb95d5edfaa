"""How templates and matched bundles are drawn and named."""

from fibrescope.document.styles import ONE_COLOUR, TractStyle

TEMPLATE = TractStyle(colour_by=ONE_COLOUR, colour="#e8ecf1", opacity=0.3)
MATCHED = TractStyle(colour_by="misalignment", colour_map="coolwarm", width=1.5)
HANDLE_COLOUR = "#ffd54f"
LINK_COLOUR = "#ff5ca8"


def named(role: str, template_name: str) -> str:
    """The role comes first, since the layer list cuts off a long name."""
    return f"{role}: {template_name.removeprefix('Template: ').removeprefix('New ends: ')}"
