"""Measures a live state, and writes it down."""
