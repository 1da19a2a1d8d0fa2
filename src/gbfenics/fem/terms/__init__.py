"""The terms of J on the cells and facets of one rank."""
