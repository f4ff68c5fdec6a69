"""The built-in NumPyro program: a population of respondents, and a likelihood of their answers."""
