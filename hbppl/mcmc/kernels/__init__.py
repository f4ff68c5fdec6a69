"""MCMC kernels for any hierarchical NumPyro model."""
