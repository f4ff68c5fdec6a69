"""Latent class logit: its likelihood, the search for the best classes, and their uncertainty."""
