"""Hierarchical Bayes: its priors, its run and its posterior."""
