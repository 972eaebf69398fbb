"""Penalised fits and paths in the user's units, and their results."""
