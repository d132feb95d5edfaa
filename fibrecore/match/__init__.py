"""Deformable bundle templates, and how they are made from curves and atlases."""
