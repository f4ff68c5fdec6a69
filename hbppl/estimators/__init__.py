"""The methods without MCMC, in NumPy and batched over respondents."""
