"""Moving arrays between ranks, so that what each sends, holds and opens does not grow with their number."""
