"""The commuters of `bathtub.trips.learn`, on streets. Times here are in hours."""

import numpy as np
import pandas as pd
from street_grid import Grid

from bathtub import Parameters, Scenario, trips

HOUR = 3600
#: Commuters choose among these departures, a minute apart, from the desired arrival.
STEP = 1 / 60
TIMES = np.arange(-6 * 60, 3 * 60) * STEP
#: A time is on offer unless its schedule delay alone exceeds the best cost by so many noises.
REACH = 8
#: A trip that has not ended this long after the last departure is charged as if it ended then.
OVERTIME = 2.0
#: The cost of a minute that no platoon has tried, so that nobody takes it up. Infinity would close
#: that minute, and make the few who have it choose again at once.
UNTRIED = 1e12


def delay(p: Parameters, arrival: np.ndarray) -> np.ndarray:
    return np.maximum(-p.early_penalty * arrival, p.late_penalty * arrival)


def platoons(drivers: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Departures that follow the drivers at each time as closely as whole platoons can."""
    came = np.append(0, np.cumsum(drivers)) / size
    edges = np.append(TIMES, TIMES[-1] + STEP) - STEP / 2
    return np.interp(np.arange(rng.random(), came[-1]), came, edges)


def ride_costs(p: Parameters, cars: pd.DataFrame, riders: np.ndarray, gated: bool) -> np.ndarray:
    """What a ride would have cost at each time, had it moved with the cars (Eqs. 2 and 8).

    A ride is so many car trips end to end. It waits at the edge as cars do, unless there is a gate.
    """

    def mean_at(times: np.ndarray, start: str, end: str) -> np.ndarray:
        minute = (cars[start] / STEP).round() * STEP
        taken = (cars[end] - cars[start]).groupby(minute).mean()
        return np.interp(times, taken.index, taken)

    arrival = boarding = TIMES + (0 if gated else mean_at(TIMES, "departure", "entry"))
    for left in np.arange(p.frt_free_flow_time / p.car_free_flow_time, 0, -1):
        arrival = arrival + min(left, 1) * mean_at(arrival, "entry", "arrival")
    shared = np.minimum.outer(arrival, arrival) - np.maximum.outer(boarding, boarding)
    on_board = np.maximum(shared, 0) @ riders / (arrival - boarding)
    travel = p.effective_frt_value_of_time * (arrival - TIMES)
    return p.frt_fixed_cost + travel + delay(p, arrival) + p.discomfort * on_board / p.frt_vehicles


class Streets:
    """The grid as the `traffic` of `trips.learn`: each call simulates a morning.

    The first group are the commuters. A second one makes the local trips on the grid's approaches.
    """

    def __init__(
        self, grid: Grid, p: Parameters, gate: float | None, seed: int, noise: float
    ) -> None:
        self.grid, self.p, self.gate, self.noise = grid, p, gate, noise
        self.rng = np.random.default_rng(seed)
        self.least = np.zeros(2)  # each group's best cost yesterday, above the lowest fare

    def __call__(self, times: np.ndarray, flows: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
        p, groups = self.p, range(flows.shape[1])
        sent = pd.concat(self._departures(times, flows[0, group], group) for group in groups)
        sent = sent.sort_values("departure", ignore_index=True)
        departures, local = sent["departure"].to_numpy(), sent["group"].to_numpy() == 1
        cars, states = morning = self.grid.drive(
            HOUR * departures, self.gate, self.rng, HOUR * OVERTIME, local=local
        )
        stuck = cars["arrival"].isna()
        hours = cars[["departure", "entry", "arrival"]] / HOUR
        hours = hours.fillna(departures.max() + OVERTIME)
        hours["entry"] = hours["entry"].clip(hours["departure"], hours["arrival"])

        sent["minute"] = _minute(departures)
        took = (hours["arrival"] - hours["departure"]).to_numpy()
        trip = p.car_fixed_cost + p.value_of_time * took
        sent["on_the_minute"] = trip + delay(p, times[sent["minute"]] + took)
        sent["paid"] = trip + delay(p, departures + took)
        costs = np.full(flows.shape, UNTRIED)
        for (group, minute), cost in (
            sent.groupby(["group", "minute"])["on_the_minute"].mean().items()
        ):
            costs[0, group, minute] = cost

        means = sent[~sent["scout"]].groupby("group")["paid"].mean().reindex(groups)
        paid = means[0] * flows[0, 0].sum()
        if p.frt_vehicles:
            costs[1, 0] = ride_costs(p, hours, flows[1, 0], self.gate is not None)
            paid += costs[1, 0] @ flows[1, 0]
        self.least = costs.min((0, 2)) - min(p.car_fixed_cost, p.frt_fixed_cost)
        drivers = ~sent["scout"] & ~local
        figures = {
            "paid": paid / p.commuters,
            "peak_accumulation": states["cars"].max(),
            "wait_minutes": 60 * (hours["entry"] - hours["departure"])[drivers].mean(),
            "trip_km": self.grid.mean_trip(morning) / 1000,
            "gridlock": bool(stuck.any()),
        }
        if approach := self.grid.approach:
            figures["wait_minutes"] -= (approach.shared + approach.room) / self.grid.speed / 60
            figures["local_cost"] = means[1]
        return costs, figures

    def _departures(self, times: np.ndarray, drivers: np.ndarray, group: int) -> pd.DataFrame:
        """A group's platoons. Where nobody sets off, a scout finds out what it would have cost."""
        real = platoons(drivers, self.grid.platoon, self.rng)
        offered = delay(self.p, times) < self.least[group] + REACH * self.noise
        taken = np.isin(np.arange(len(times)), _minute(real))
        departures = np.append(real, times[offered & ~taken])
        scout = np.arange(len(departures)) >= len(real)
        return pd.DataFrame({"departure": departures, "group": group, "scout": scout})


def learn(
    grid: Grid, p: Parameters, gate: float | None, seed: int, noise: float, rate: float, days: int
) -> pd.DataFrame:
    """A row for each day. The first day is spread evenly over the modes and the last two hours."""
    rush = pd.DataFrame({"departure": TIMES[(TIMES > -1.7) & (TIMES < 0.3)], "commuters": 1})
    modes = pd.DataFrame({"mode": ["car", "frt"] if p.frt_vehicles else ["car"]})
    sizes = np.array([p.commuters, *([grid.approach.local_trips] if grid.approach else [])])
    run = trips.learn(
        Scenario(parameters=p).replace(
            commuters=sizes.sum(), groups={"share": sizes / sizes.sum()}
        ),
        noise=noise,
        rate=rate,
        days=days,
        start=rush.merge(modes, "cross"),
        traffic=Streets(grid, p, gate, seed, noise),
        times=TIMES,
        progress=False,
    )
    # The day's cost is what the simulated commuters paid, and so owes nothing to untried minutes.
    return run.days.assign(cost=run.days["paid"]).drop(columns=["gap", "paid"]).reset_index()


def _minute(departures: np.ndarray) -> np.ndarray:
    return np.clip(np.round((departures - TIMES[0]) / STEP).astype(int), 0, len(TIMES) - 1)
