"""The parts of the tangent that are assembled."""
