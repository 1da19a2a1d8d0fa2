"""Gradient crystal plasticity with grain boundaries."""
