"""The NumPyro program: an upper level under a likelihood. Arrays only."""
