"""The conditions with a cost of the user's own, which depends on the state of the downtown.

Congestion builds up along one path: cars enter until the downtown is as full as it may get, and
then the wait at the gate grows. A *level* is a place on that path, from 0 for empty roads through 1
for the most cars to 2 for the longest wait that could occur. Driving must not get cheaper along it,
so each budget has its level, and the equilibrium stays unique.
"""

import numpy as np

from bathtub._errors import InputError, brief
from bathtub._model.hooks import ExtraCost, TrafficState, pointwise
from bathtub._model.numerics import bisect
from bathtub._model.parameters import Floats, Mask, Parameters, hours_per_delay_cost
from bathtub._model.profile import State
from bathtub._model.roads import Curve
from bathtub.numerical._conditions import Downtown

#: The levels at which the function is checked, up to 1. A gate adds as many again, twice over.
LEVELS = np.linspace(0, 1, 2049)
#: The quadrature starts with an edge at one in so many of those, so that it misses no short spell.
EDGE_EVERY = 32
#: FRT's use is looked for at so many budgets, and then narrowed down.
SCAN = 1025
STANDSTILL = 1e-300


class ChargedDowntown(Downtown):
    extra_cost: ExtraCost
    rounding = 1e-11

    def __init__(
        self,
        p: Parameters,
        curve: Curve,
        control: bool,
        set_point: float | None,
        priority: bool,
        extra_cost: ExtraCost,
    ) -> None:
        super().__init__(p, curve, control, set_point, priority)
        self.extra_cost, self.longest_wait = extra_cost, 0.0
        self.free = self.speed(np.zeros(1))[0]
        filling = self._at_level(LEVELS, check=True)
        self.first_extra = filling.car_extra[0]
        if np.isinf(self.first_extra):
            raise InputError("extra_cost must be finite for a drive on empty roads.", "extra_cost")
        to_fill = self.full - self.car_start + filling.car_extra[-1] - self.first_extra
        self.begin(State(*(values[0] for values in filling)))
        self.full = self.car_start + to_fill

        self.levels = LEVELS
        if control and np.isfinite(self.full):
            self.longest_wait = self._longest_wait()
            waits = np.union1d(LEVELS, np.geomspace(1e-9, 1, len(LEVELS)))
            self.levels = np.append(LEVELS, 1 + waits[1:])
        self.path = self._at_level(self.levels, check=bool(self.longest_wait))
        self._require_rising()

    def traffic(self, budget: Floats) -> State:
        def within(state: State) -> Mask:
            return self._budget(state) < budget

        ends = np.zeros_like(budget), np.full_like(budget, self.levels[-1])
        before, after = map(self._at_level, bisect(lambda x: within(self._at_level(x)), *ends))
        if (after.speed < before.speed * (1 - 1e-12)).any():  # the curve jumps, or nears 0

            def slowed(log_speed: Floats) -> State:
                return self._charged(before.accumulation, np.exp(log_speed), before.wait)

            ends = np.log(before.speed), np.log(after.speed)
            faster, slower = bisect(lambda x: within(slowed(x)), *ends)
            after = self._charged(after.accumulation, np.exp(slower), after.wait)
            before = slowed(faster)
        # Where the extra cost jumps, traffic stays at the jump, and the budget sets what is paid.
        rise = after.car_extra - before.car_extra
        paid = np.clip(budget - self._budget(before), 0, np.maximum(rise, 0))
        ride_rise = paid / rise * (after.frt_extra - before.frt_extra)  # as far through its jump
        ride_rise[~np.isfinite(ride_rise)] = 0
        return before._replace(
            car_extra=before.car_extra + paid, frt_extra=before.frt_extra + ride_rise
        )

    def edges(self) -> Floats:
        along = self._budget(self.path)[::-EDGE_EVERY]  # from the end, which must be an edge
        edges = np.union1d(super().edges(), along[np.isfinite(along) & (along <= self.ceiling)])
        return edges[edges <= along[0]] if self.longest_wait else edges

    def corners(self, peak: float) -> Floats:
        return np.union1d(super().corners(peak), np.linspace(self.car_start, peak, SCAN))

    def require_unchanged(self) -> None:
        """A profile calls the function again, by when a loop may have changed its variables."""
        again = self._at_level(self.levels)
        if not np.allclose(again[-2:], self.path[-2:], rtol=1e-9, atol=0):
            raise InputError(
                "extra_cost no longer returns what it did when this equilibrium was solved. If it "
                "uses a variable that has changed since, bind the value with functools.partial.",
                "extra_cost",
            )

    def _at_level(self, level: Floats, check: bool = False) -> State:
        cars = np.minimum(level, 1) * self.most_cars
        wait = np.maximum(level - 1, 0) * self.longest_wait
        return self._charged(cars, np.maximum(self.speed(cars), STANDSTILL), wait, check)

    def _budget(self, state: State) -> Floats:
        """The budget that a drive in this state takes."""
        for_time = self.drive * (self.free / state.speed - 1) + self.p.value_of_time * state.wait
        return self.car_start + for_time + (state.car_extra - self.first_extra)

    def _charged(self, cars: Floats, speed: Floats, wait: Floats, check: bool = False) -> State:
        queue = wait * cars * speed / self.p.car_trip_length  # Eq. 43

        def at(some: slice) -> Floats:
            return self._ask(TrafficState(*(x[some].copy() for x in (cars, speed, wait, queue))))

        money = pointwise("extra_cost", at, len(cars)) if check else at(slice(None))
        if not (money > -np.inf).all():
            standing = speed < 1e-12 * self.free  # where a formula may well overflow
            money[standing & np.isnan(money)] = np.inf
            if len(bad := np.argwhere(~(money > -np.inf))):
                mode, place = bad[0]
                raise InputError(
                    f"extra_cost gives {money[mode, place]} for a {['drive', 'ride'][mode]} with "
                    f"{cars[place]:.4g} cars downtown and a queue of {queue[place]:.4g}. It must "
                    "give a number.",
                    "extra_cost",
                )
        none, (drive, ride) = np.zeros(len(cars)), money
        return State(cars, speed, none, wait, none if self.priority else wait, none, drive, ride)

    def _ask(self, state: TrafficState) -> Floats:
        state.parameters = self.p
        try:
            answer = self.extra_cost(state)
        except Exception as error:
            arrays = ", ".join(state._fields)
            error.add_note(f"In extra_cost, whose state has parameters and the arrays {arrays}.")
            raise
        return _as_pair(answer, len(state.queue))

    def _longest_wait(self) -> float:
        """A wait so dear that by then the gate alone has let in more than everyone."""
        p, cars = self.p, np.array([self.most_cars])
        speed = self.speed(cars)
        throughput = (cars * speed)[0] / p.car_trip_length
        enough = 1.01 * p.commuters / throughput / hours_per_delay_cost(p)
        wait = enough / p.value_of_time
        for _ in range(30):
            rise = self._budget(self._charged(cars, speed, np.array([wait])))[0] - self.full
            if abs(rise) >= enough:  # a fall is refused next
                return wait
            wait *= 2
        raise InputError(
            "extra_cost takes away the cost of waiting, so driving gets no dearer as the queue "
            "grows. A drive must cost more the longer the queue is.",
            "extra_cost",
        )

    def _require_rising(self) -> None:
        budgets = self._budget(self.path)
        highest = np.maximum.accumulate(budgets)
        if (falls := budgets < highest * (1 - 1e-9) - 1e-9 * self.drive).any():
            cars, wait = self.path.accumulation[falls][0], self.path.wait[falls][0]
            raise InputError(
                f"extra_cost makes driving cheaper as the downtown fills, at {cars:.4g} cars and a "
                f"wait of {wait:.4g} h. With its time, a drive must never cost less in heavier "
                "traffic, or the equilibrium need not be unique.",
                "extra_cost",
            )


def _as_pair(answer: object, count: int) -> Floats:
    """The money for a drive and for a ride, as two rows."""
    if isinstance(answer, tuple | list | np.ndarray) and np.iterable(answer) and len(answer) == 2:
        both = [np.asarray(part) for part in answer]
        if all(part.dtype.kind in "iufb" and part.shape in ((), (count,)) for part in both):
            money = np.empty((2, count))
            money[0], money[1] = both
            return money
    raise InputError(
        "extra_cost must return a pair: the money added to a drive, and to a ride. Each is a "
        f"number, or an array as long as the state's. It returned {brief(answer)}.",
        "extra_cost",
    )
