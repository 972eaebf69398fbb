"""Penalised solvers: arrays in, arrays out. Start at `choose.py`, which says which algorithm runs when."""
