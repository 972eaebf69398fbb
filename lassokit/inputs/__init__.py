"""A table becomes checked numbers."""
