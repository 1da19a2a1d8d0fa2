"""What a run stores, and ways to look at it."""
