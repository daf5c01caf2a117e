"""Many cities at once: the values of each axis, their grid, and the table of results."""
