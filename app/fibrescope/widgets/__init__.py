"""Controls that know nothing of the views."""
