"""A whole city: what it holds, and how files and tables write it."""
