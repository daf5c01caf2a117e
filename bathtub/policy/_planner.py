"""The system optimum: the times and modes that a planner would assign.

With a multiplier μ on the demand, the planner's problem separates over time. A trip arriving at t
is worth the budget μ − (schedule delay cost at t), and the planner picks the speed and occupancy
that make the most of the surplus per hour. μ is raised until everyone is served.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bathtub._city.scenario import Scenario, as_scenario, refuse, require_single
from bathtub._model import profile as _profile
from bathtub._model.equilibrium import warn_if_long
from bathtub._model.numerics import accumulate, bisect, ladder
from bathtub._model.parameters import Numbers, Parameters, hours_per_delay_cost
from bathtub._model.profile import Residuals, State, arrival_rates, trip_costs
from bathtub._model.profiled import Profiled
from bathtub._model.roads import Curve, Roads


@dataclass(frozen=True, eq=False, repr=False)
class SystemOptimum(Profiled):
    """The planner's solution, and the charges under which commuters choose it themselves.

    It is a `bathtub.Result` without a gate. Other equilibria under its charges are not sought.
    """

    parameters: Parameters
    """The scenario."""
    mean_cost: float
    """The cost per commuter, without tolls and fares."""
    price: float
    """What each commuter pays with them: the marginal social cost of a trip."""
    frt_share: float
    """The fraction of commuters on FRT."""
    _kinks: Numbers
    _town: Roads | None = None  # the road, unless it has the paper's line

    model, regime = "paper", "system optimum"
    control, control_active, set_point, priority = False, False, None, True
    equilibria = highest_cost = np.nan

    @property
    def cost(self) -> float:
        """The same as `mean_cost`."""
        return self.mean_cost

    @property
    def speed(self) -> Curve | None:
        """The speed curve, or None for the paper's line."""
        return None if self._town is None else self._town.curve

    def profile(self, times: Numbers | None = None) -> pd.DataFrame:
        """The columns of `Equilibrium.profile`, with `car_toll` and `frt_fare`.

        The charges come on top of F_c and F_F, and `car_cost` and `frt_cost` include them. Each
        is the cost that one more trip puts on others: crowding for FRT, and for a car the delay to
        both modes. Where no car should drive, the toll is the least that keeps them away. Where
        vehicles are full, the fare also takes what riders would spend waiting, so nobody waits.

        Under these charges the optimum is an equilibrium, but it need not be the only one.
        """
        p, grid = self.parameters, _profile.time_grid(times, self._kinks)
        budget = self.price - _profile.schedule_delay(p, grid)
        state = _best_state(p, budget, self._town)
        frame = _profile.tabulate(p, grid, state)
        toll, fare = np.maximum(budget - trip_costs(p, state), 0)  # what the trip leaves
        full = state.occupancy >= (p.frt_capacity or np.inf)
        fare = np.where(full, fare, p.discomfort * state.occupancy)
        if self._town is None:  # on the line, from its own definition, for `residuals` to test
            drivers, riders = arrival_rates(p, state)
            slowing = p.free_flow_speed / p.jam_accumulation / state.speed  # by one more car
            ride = p.effective_frt_value_of_time * p.frt_trip_length / p.frt_speed_ratio
            # At the best speed, the surplus gained by one more car inside equals the surplus lost.
            lost = slowing * riders * (ride / state.speed + fare)
            lost += slowing * drivers * (budget - p.car_fixed_cost)
            toll = np.where(drivers > 0, lost * p.car_trip_length / state.speed, toll)
        frame["car_toll"], frame["frt_fare"] = toll, fare
        frame["car_cost"] += frame["car_toll"]
        frame["frt_cost"] += frame["frt_fare"]
        return frame

    def residuals(self) -> Residuals:
        """Check that the profile, with its charges, meets the equilibrium conditions."""
        return _profile.residuals(self.parameters, self.profile, self._kinks)

    def __repr__(self) -> str:
        return (
            f"System optimum: mean cost {self.mean_cost:.6g}, {self.frt_share:.1%} on FRT, "
            f"price with charges {self.price:.6g}"
        )


def papers_city(given: object, speed: Curve | None, tool: str) -> Scenario:
    """One city in the paper's model."""
    require_single(city := as_scenario(given, speed=speed), tool)
    advice = "It searches the paper's model; a sweep compares settings in the exact one."
    refuse(city, tool, ["groups", "model"], advice)
    return city


def system_optimum(
    parameters: Parameters | Scenario, *, speed: Curve | None = None
) -> SystemOptimum:
    """The pattern of times and modes with the least total cost, for one scenario.

    No vehicle takes more than `frt_capacity`. `speed` is as for `bathtub.numerical.solve`. The
    planner needs no gate, so a Scenario's set point and priority play no part.
    """
    city = papers_city(parameters, speed, "system_optimum")
    p, speed = city.parameters, city.extras.get("speed")
    hours = hours_per_delay_cost(p)
    with np.errstate(all="ignore"):
        town = None if speed is None else Roads(p, speed)
    free = p.car_free_flow_speed if town is None else town.speed(np.zeros(1))[0]
    floors = trip_costs(p, State(0.0, free, 0.0, 0.0))
    cheapest = floors.min()
    edges = np.unique([*floors, *ladder(cheapest, p.value_of_time * p.car_free_flow_time)])

    def rates(budget: Numbers) -> Numbers:
        return hours * arrival_rates(p, _best_state(p, budget, town))

    edges, counts = accumulate(rates, edges[np.isfinite(edges)], p.commuters)
    price = float(edges[-1])

    def charges(budget: Numbers) -> Numbers:
        state = _best_state(p, budget, town)
        return hours * _surplus(p, budget, state)[None]

    revenue = accumulate(charges, edges)[1].sum()
    # Cars or riders start or stop where a panel of theirs borders on an empty one.
    corners = edges[1:-1][np.diff(counts > 0, axis=1).any(axis=0)]
    warn_if_long(hours * (price - cheapest))
    return SystemOptimum(
        p,
        mean_cost=float(price - revenue / p.commuters),
        price=price,
        frt_share=float(counts[1].sum() / counts.sum()),
        _kinks=_profile.kinks(p, price - np.append(corners, cheapest)),
        _town=town,
    )


def _state_at(p: Parameters, budget: Numbers, cars: Numbers, speed: Numbers) -> State:
    """The state with FRT filled until crowding takes half the margin, or no place is left."""
    none = np.zeros_like(speed)
    empty = State(cars, speed, none, none)
    margin = np.maximum(budget - trip_costs(p, empty)[1], 0)
    return empty._replace(
        occupancy=np.minimum(margin / (2 * p.discomfort), p.frt_capacity or np.inf)
    )


def _surplus(p: Parameters, budget: Numbers, state: State) -> Numbers:
    rates = arrival_rates(p, state)
    return (rates * np.where(rates > 0, budget - trip_costs(p, state), 0)).sum(axis=0)


def _best_state(p: Parameters, budget: Numbers, town: Roads | None) -> State:
    """The state of greatest surplus."""
    with np.errstate(all="ignore"):
        return _best_on_line(p, budget) if town is None else _best_on_curve(town, budget)


def _best_on_curve(town: Roads, budget: Numbers) -> State:
    """The best of a grid of accumulations, and from there uphill."""

    def state(fraction: Numbers) -> State:
        cars = town.room * np.clip(fraction, 0, 1)
        return _state_at(town.p, budget, cars, town.speed(cars))

    def surplus(fraction: Numbers) -> Numbers:
        return _surplus(town.p, budget, state(fraction))

    grid, step = np.linspace(0, 1, 257, retstep=True)
    best = grid[surplus(grid[:, None] + np.zeros_like(budget)).argmax(axis=0)]
    around = np.maximum(best - step, 0), best + step
    top = bisect(lambda x: surplus(x + 1e-6) > surplus(x - 1e-6), *around)[0]
    return state(top)


def _best_on_line(p: Parameters, budget: Numbers) -> State:
    """The best of three fractions of v_f'.

    The surplus is not concave in the speed. It has up to three local maxima: no cars, the best
    speed for cars alone, and a compromise in the range where the surplus with FRT is concave.
    """
    drive = p.value_of_time * p.car_free_flow_time
    ride = p.effective_frt_value_of_time * p.frt_free_flow_time
    by_car = np.maximum(budget - p.car_fixed_cost, drive)
    by_frt = np.maximum(budget - p.frt_fixed_cost, ride)
    cars = p.car_jam_accumulation / p.car_free_flow_time
    fleet = p.frt_vehicles / p.frt_free_flow_time

    def state(pace: Numbers) -> State:
        return _state_at(
            p, budget, p.car_jam_accumulation * (1 - pace), p.car_free_flow_speed * pace
        )

    def rising(pace: Numbers) -> Numbers:
        riders = np.minimum((by_frt - ride / pace) / (2 * p.discomfort), places)
        gain = fleet * riders * (by_frt - p.discomfort * riders)
        return cars * (by_car + drive - 2 * by_car * pace) + gain > 0

    one, places = np.ones_like(budget), p.frt_capacity or np.inf
    bends = np.cbrt(fleet * ride**2 / (4 * p.discomfort * cars * by_car))
    fills = ride / np.maximum(by_frt - 2 * p.discomfort * places, ride)
    concave_from = np.maximum(ride / by_frt, np.minimum(bends, fills))
    compromise = bisect(rising, np.minimum(concave_from, 1), one)[1]
    paces = np.array([one, (by_car + drive) / (2 * by_car), compromise])
    return state(np.choose(_surplus(p, budget, state(paces)).argmax(axis=0), paces))
