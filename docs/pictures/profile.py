"""FA along the matched cingulum."""

from docs.pictures import matching


def picture(user) -> None:
    matching.picture(user)
    plot = user.panel("Profile").plot
    user.settle()
    user.drag_pixels(plot.viewport(), [(plot.width() / 3, plot.height() / 2)])
