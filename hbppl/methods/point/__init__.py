"""The methods that give point estimates, in NumPy and batched over respondents."""
