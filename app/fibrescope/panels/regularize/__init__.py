"""The Regularize panel: run a regularizer live, and look at the geometry that it infers."""
