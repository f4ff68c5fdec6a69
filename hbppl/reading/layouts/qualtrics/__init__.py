"""Qualtrics' exports: its conjoint and MaxDiff projects, and conjoint designs in embedded fields."""
