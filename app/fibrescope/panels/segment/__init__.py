"""Segment bundles in position-orientation space."""
