"""The speed curve as the solvers see it.

Accumulations are fractions of n_j', and speeds are fractions of a lone car's.
"""

import numpy as np

from bathtub._errors import SolveError
from bathtub._model.parameters import Floats, Numbers, Parameters
from bathtub._model.roads import Curve, Roads

#: A curve is inverted from a table of 2**12 steps, in rounds that each add 6 bits.
TABLE, SECTIONS, ROUNDS = np.linspace(0, 1, 2**12 + 1), np.linspace(0, 1, 2**6 + 1), 7
#: Slopes are measured over this much of the room that is left.
SPAN = 1e-4


class Line:
    """The paper's line."""

    def __init__(self, p: Parameters) -> None:
        #: Parameters whose free-flow speeds and times are those on this curve.
        self.p = p

    def at(self, cars: Numbers) -> Numbers:
        """The speed."""
        return 1 - cars

    def slope(self, cars: Numbers) -> Numbers:
        """How fast the speed falls."""
        return 1.0

    def cars(self, speed: Numbers) -> Numbers:
        """The most cars that can move at this speed."""
        return 1 - speed

    def scale(self, cars: Numbers) -> Numbers:
        """The change in the cars that makes a large change in the speed, at most."""
        return 1 - cars


class Curved(Line):
    """Any other curve."""

    def __init__(self, p: Parameters, curve: Curve) -> None:
        self._roads = Roads(p, curve)
        self._free = float(self._roads.speed(np.zeros(1))[0])
        if self._free == 0:
            raise SolveError("the speed curve is 0 with the FRT vehicles alone.")
        self.p = p.replace(free_flow_speed=p.free_flow_speed * self._free / p.car_free_flow_speed)
        self._table = self.at(TABLE)

    def at(self, cars: Numbers) -> Numbers:
        inside = np.maximum(np.ravel(cars), 0) * self._roads.room
        return (self._roads.speed(inside) / self._free).reshape(np.shape(cars))

    def slope(self, cars: Numbers) -> Numbers:
        low, high = np.maximum(cars - SPAN * (1 - cars), 0), cars + SPAN * (1 - cars)
        return (self.at(low) - self.at(high)) / (high - low)

    def cars(self, speed: Numbers) -> Numbers:
        wanted = np.reshape(speed, (-1, 1))
        step = TABLE[1]
        most: Floats = step * np.maximum(np.searchsorted(-self._table, -wanted, "right") - 1, 0)
        for _ in range(ROUNDS):
            fast_enough = self.at(most + step * SECTIONS[1:-1]) >= wanted
            step *= SECTIONS[1]
            most = most + step * fast_enough.sum(axis=1, keepdims=True)
        return np.minimum(most, 1).reshape(np.shape(speed))

    def scale(self, cars: Numbers) -> Numbers:
        # On the line, half of the room that is left halves the speed.
        return 2 * (self.cars(self.at(cars) / 2) - cars)


def speeds_of(p: Parameters, curve: Curve | None) -> Line:
    return Line(p) if curve is None else Curved(p, curve)
