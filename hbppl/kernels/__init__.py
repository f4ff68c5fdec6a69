"""MCMC kernels for any hierarchical NumPyro model. Arrays only."""
