"""Mouse modes."""
