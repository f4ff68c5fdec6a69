"""Finding the role of each column of a long table. `find_roles` runs the steps, one per module."""
