"""What experiments report, worked out from a result folder."""
