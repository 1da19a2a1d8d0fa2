"""Least squares with the exact Jacobian, from a fit file to its report."""
