"""Synthetic data: the demo and the papers' phantoms."""
