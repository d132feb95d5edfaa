"""One panel a method."""
