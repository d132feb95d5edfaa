"""Turning the work in the window into a recipe, and running that over subjects."""
