"""Profiles and statistics of bundles."""
