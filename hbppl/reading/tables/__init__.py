"""From bytes to a table, however the file was saved."""
