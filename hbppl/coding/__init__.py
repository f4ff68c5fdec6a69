"""Levels to the columns of a design, and back."""
