"""Finding the respondents whose answers should not be trusted."""
