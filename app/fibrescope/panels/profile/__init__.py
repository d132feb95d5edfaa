"""Measurements along tracts."""
