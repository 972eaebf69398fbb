"""Intervals, tests and lists of discoveries that stay valid although the data chose the variables."""
