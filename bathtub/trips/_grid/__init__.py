"""The equilibrium of groups that differ, on ever finer grids."""
