"""Microstructures as plain arrays, with their generators and readers."""
