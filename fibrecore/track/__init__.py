"""Streamlines: seeding, integration, global curve search, selection by region and editing."""
