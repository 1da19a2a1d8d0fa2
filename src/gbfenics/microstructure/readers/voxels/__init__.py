"""Grids of grain ids."""
