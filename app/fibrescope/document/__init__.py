"""Layers, undo and the point of view. No widgets and no VTK."""
