"""`save` and `load`. docs/saved-models.md defines the format; tests/files/saved_models/ holds its samples."""
