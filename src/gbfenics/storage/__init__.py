"""The stored format, which the writer and the reader share."""
