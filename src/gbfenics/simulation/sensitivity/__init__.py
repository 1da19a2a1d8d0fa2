"""Derivatives of the results: with respect to parameters, and to the resistance of each boundary."""
