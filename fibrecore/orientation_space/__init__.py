"""Position-orientation space, R³×S²: its geometry, total-variation flow and level sets."""
