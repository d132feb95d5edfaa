"""The Track panel: live streamlines, Hough curves, filtering, editing and bundle statistics."""
