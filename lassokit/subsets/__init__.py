"""Choosing variables by searching over subsets: stepwise, and exact best subsets."""
