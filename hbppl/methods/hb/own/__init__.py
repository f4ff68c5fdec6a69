"""Fitting a NumPyro program that the user wrote."""
