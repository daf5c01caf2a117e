"""A speed curve in a city."""

from collections.abc import Callable

import numpy as np

from bathtub._errors import InputError, brief, caution
from bathtub._model.hooks import pointwise
from bathtub._model.numerics import bisect, minimise
from bathtub._model.parameters import Floats, Numbers, Parameters

#: From the load (n_c + η n_F^c) / n_j, an array, to a fraction of v_f.
Curve = Callable[[Numbers], Numbers]
#: A curve that keeps more than this share of the free speed at jam was meant for another argument.
MOST_AT_JAM = 0.8


class Roads:
    """The speed of one city's cars on any curve. It refuses a curve that rises."""

    def __init__(self, p: Parameters, curve: Curve) -> None:
        self.p, self.curve = p, curve
        self.taken = p.frt_pcu * p.frt_vehicles
        self.room = p.jam_accumulation - self.taken
        self._check_curve()

    def speed(self, cars: Numbers) -> Numbers:
        load = np.minimum((cars + self.taken) / self.p.jam_accumulation, 1)
        fraction = np.maximum(self.curve(load), np.zeros(np.shape(load)))
        return self.p.free_flow_speed * fraction

    def critical(self) -> float:
        """The least fraction of the cars' room at which their throughput is greatest."""

        def flow(fraction: Numbers) -> Numbers:
            return fraction * self.speed(fraction * self.room)

        first = minimise(lambda fraction: -flow(fraction), np.linspace(0, 1, 1025))
        # Comparing values places a smooth top to eight digits. Its flanks place it to eleven.
        level = flow(np.array([first])) * (1 - 1e-10)
        outside = np.clip([first - 1e-3, first + 1e-3], 0, 1)
        flanks, _ = bisect(lambda fraction: flow(fraction) >= level, np.full(2, first), outside)
        middle = flanks.mean()
        return float(middle) if abs(middle - first) < 1e-6 else first

    def _check_curve(self) -> None:
        load = np.linspace(self.taken / self.p.jam_accumulation, 1, 4097)

        def at(some: slice) -> Floats:
            return np.broadcast_to(np.asarray(self.curve(load[some]), float), load[some].shape)

        try:
            ours = type(self.curve).__module__ == "bathtub.curves"
            values = at(slice(None)) if ours else pointwise("speed", at, len(load))
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"speed = {brief(self.curve)} is not allowed: it must be a function from an array "
                f"of loads to as many fractions of free_flow_speed ({error})."
            ) from error
        if (bad := ~(values <= 1 + 1e-9)).any():
            raise InputError(
                f"speed({load[bad][0]:.4g}) = {values[bad][0]:.4g} is not allowed: "
                "it must be a fraction of free_flow_speed, at most 1."
            )
        if (rises := values > np.minimum.accumulate(values) + 1e-12).any():
            raise InputError(
                f"the speed curve rises at load {load[rises][0]:.4g}: it must be non-increasing."
            )
        if values[-1] > MOST_AT_JAM:
            caution(
                f"the speed curve still gives {values[-1]:.1%} of free_flow_speed in a full jam. "
                "Its argument is the load, from 0 to 1, and not the number of cars: write "
                "1 - load, say, and not 1 - cars / jam_accumulation."
            )
