"""The ways to estimate utilities, and the scoring of holdout tasks."""
