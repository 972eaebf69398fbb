"""Choosing among models: cross-validation, criteria, screening and comparisons."""
