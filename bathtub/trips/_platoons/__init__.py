"""The exact equilibria of identical commuters."""

from bathtub.trips._platoons.search import Bookmark, equilibria

__all__ = ["Bookmark", "equilibria"]
