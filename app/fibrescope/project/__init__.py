"""Keeping work: the project file, autosave and recovery."""
