"""Recipes: steps that can be replayed on any subject, and running them over a cohort."""
