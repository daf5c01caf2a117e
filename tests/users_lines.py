"""A user's file. mypy must flag each slip with the code beside it, and nothing else.

The tests also run it, to show that the right lines are right and that the slips are slips.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

import bathtub
from bathtub import Parameters, Scenario, curves, limits, numerical, solve, sweep, trips

city = Scenario().replace(commuters=200, frt_vehicles=np.float32(6), frt_capacity=None)
exact = city.replace(model="exact")
CHANGES = {"commuters": 250.0}


def parking(state: numerical.TrafficState) -> tuple[NDArray[np.float64], float]:
    return 0.05 * state.car_accumulation, state.parameters.frt_fixed_cost


def toll(times: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.maximum(8 - 4 * abs(times + 1), 0)


def rising(times: NDArray[np.float64], day: int) -> float:
    return 0.1 * day


def cities() -> None:
    print(city.parameters.commuters / city.parameters.car_jam_accumulation)
    print(city.replace(speed=curves.triangular(0.3), set_point=0.2, priority=False).name)
    print(city.replace(commuters=[100, 200], discomfort=np.array([[0.4], [1]])).parameters.shape)
    print(city.replace(**CHANGES), city.parameters.replace(**CHANGES), Parameters(**CHANGES))
    print(city.replace(groups=[{"share": 0.5, "value_of_time": v} for v in (20, 30)]).groups)
    print(Scenario(parameters=Parameters(frt_fixed_cost=1), model="exact", currency="€"))


def results() -> None:
    print(solve(city).residuals().demand_error, solve(city).subtotals, solve(city).profile())
    print(solve(city, control=True).set_point * 100, solve(city).times["car_start"])
    print(solve(city.replace(commuters=[100, 200])).at(0).frt_commuters)
    print(solve(exact).gap, solve(exact).journeys, trips.solve(city, True).groups)
    print(limits.travel_times(solve(city)), solve(Parameters()).rush_hour_length)
    answer: bathtub.Result = solve(city)
    print(answer.cost, city.solver(city.parameters, control=True).frt_share)


def hooks() -> None:
    print(numerical.solve(city, extra_cost=parking).residuals())
    print(numerical.solve(city, extra_cost=lambda state: (0.1 * state.queue, 0)).cost)
    print(sweep(city, solver=partial(numerical.solve, extra_cost=parking), commuters=[100]))
    print(sweep(city, **{"frt_vehicles": np.arange(1, 4)}))
    run = trips.learn(city, True, noise=4, days=2, toll=toll, start=solve(city))
    print(run.last_day.cost, run.days["revenue"], run.settled)
    downtown = trips.traffic(city, control=True)
    costs, state = downtown(np.linspace(-2, 1, 61), np.ones((2, 1, 61)), details=True)
    print(costs.min(), state.queue.max())
    print(trips.learn(city, noise=4, days=2, traffic=downtown).choices)
    gated = trips.traffic(city, regulator=lambda morning: 80 + morning.queue[-1] / 10)
    print(trips.learn(city, noise=4, days=2, traffic=gated, toll=rising).gridlock_days)


def submodules() -> None:
    print(bathtub.__version__.split("."), bathtub.trips.solve(city).cost)
    print(bathtub.policy.optimal_set_point(city), bathtub.config.scenario("case_1").name)
    ranges = {"commuters": np.array([100, 300])}
    print(bathtub.robustness.sample(city, ranges, draws=4).parameters.commuters)
    figure, axes = bathtub.plots.subplots(1, 2, titles={1: "one", 2: "two"}.values())
    print(figure, bathtub.plots.profiles(axes[0], solve(city), "accumulation"))


RIGHT = [cities, results, hooks, submodules]
SLIPS: list[Callable[[], object]] = [
    lambda: Parameters(comuters=200),  # type: ignore[call-arg]
    lambda: Parameters().replace(comuters=200),  # type: ignore[call-arg]
    lambda: Parameters().replace(set_point=0.3),  # type: ignore[call-arg]
    lambda: Scenario(commuters=200),  # type: ignore[call-arg]
    lambda: Scenario(model="exakt"),  # type: ignore[arg-type]
    lambda: city.replace(comuters=200),  # type: ignore[call-overload]
    lambda: city.replace(commuters="200"),  # type: ignore[arg-type]
    lambda: city.replace(model="exakt"),  # type: ignore[call-overload]
    lambda: city.replace(priority="no"),  # type: ignore[call-overload]
    lambda: city.replace(speed=30),  # type: ignore[call-overload]
    lambda: city.commuters,  # type: ignore[attr-defined]
    lambda: solve(city).costs,  # type: ignore[attr-defined]
    lambda: solve(city, gate=True),  # type: ignore[call-overload]
    lambda: numerical.solve(city, extra_cost=lambda s: (s.cars, 0)),  # type: ignore[attr-defined]
    lambda: numerical.solve(city, extra_cost=toll),  # type: ignore[arg-type]
    lambda: trips.learn(city, True),  # type: ignore[call-arg]
    lambda: trips.learn(city, noise=4, toll=3),  # type: ignore[arg-type]
    lambda: trips.learn(city, True, noise=4, days=1).last_day.costs,  # type: ignore[union-attr]
    lambda: trips.learn(city, noise=4, traffic=trips.traffic(city, regulator=toll)),  # type: ignore[arg-type]
    lambda: bathtub.trip,  # type: ignore[attr-defined]
]
