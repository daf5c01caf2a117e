"""The exact equilibria of identical commuters: platoons of cars, and riders among them.

Arnott, Kokoza and Naji (2015) and Arnott and Buli (2018) found the platoons for cars alone. The
gate and the riders are our additions. Here time runs from t*, and z is a car's odometer.
"""

from bathtub.trips._platoons.search import Bookmark, equilibria

__all__ = ["Bookmark", "equilibria"]
