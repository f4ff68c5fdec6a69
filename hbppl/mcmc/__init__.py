"""Markov chain Monte Carlo. This package knows arrays and NumPyro, not studies or tables."""
