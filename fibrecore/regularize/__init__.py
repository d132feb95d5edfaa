"""Regularization by geometric context: one relaxation engine, with helices or helicoids for support."""
