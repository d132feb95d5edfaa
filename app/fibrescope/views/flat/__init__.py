"""Slice views: each layer is drawn into an image, with no OpenGL."""
