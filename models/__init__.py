"""Complete NumPyro programs to read, copy and edit. Run one with `python -m models.mnl`."""
