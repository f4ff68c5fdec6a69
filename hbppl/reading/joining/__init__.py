"""Joining one row of answers per respondent to a design. Several layouts share this."""
