"""The discretisation: distributed mesh, slip space, conditions, and J as a sum of terms."""
