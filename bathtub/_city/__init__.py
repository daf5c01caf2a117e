"""A whole city: what it holds, how files write it, and which solver it needs."""
