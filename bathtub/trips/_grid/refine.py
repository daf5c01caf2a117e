"""Ever finer grids, each started from the last.

Newton's method moves a platoon by about one cell a step. So platoons find their places on a coarse
grid, where that is cheap, and finer grids only sharpen them.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bathtub._city.commuters import Traits
from bathtub._errors import SolveError
from bathtub._model.parameters import Indices, Numbers
from bathtub.trips._grid.conditions import OdometerGrid
from bathtub.trips._grid.timetable import timetable
from bathtub.trips._speeds import Line

#: Runs of finer grids, tried in turn: the first grid's cells to a trip, Newton steps to a grid, and
#: the margin between the gate and the grid's limit.
RUNS = ((10, 50, 0.5), (7, 200, 3), (12, 200, 8))
#: The gap that a grid leaves, as a fraction of the cost, is about this over its cells to a trip.
GRID_ERROR = 0.12
#: A state with a larger error is not worth checking.
LOST = 0.05
#: The numbers in a grid's band and in its arrays for the groups. Each takes about 50 bytes.
MAX_ENTRIES = 12_000_000
MAX_GROUPS = 300
MIN_TOLERANCE = 1e-4


def attempts(
    speeds: Line, set_point: float | None, who: Traits, shares: Numbers, tolerance: float
) -> Iterator[tuple[pd.DataFrame, Indices]]:
    """Departures that may be within the tolerance, with the group of each row."""
    if len(shares) > MAX_GROUPS:
        raise SolveError(f"{len(shares):,} different groups are too many: merge to {MAX_GROUPS}.")
    if tolerance < MIN_TOLERANCE:
        raise SolveError(
            f"tolerance = {tolerance:g} is out of reach for several groups: no grid that fits in "
            f"memory leaves a gap below {MIN_TOLERANCE:g} of the cost."
        )
    p = speeds.p
    lengths = [p.car_trip_length, p.frt_trip_length / p.frt_speed_ratio][: 1 + bool(p.frt_vehicles)]
    factor, longest = shares @ who.trip_length_factor, max(lengths) * who.trip_length_factor.max()
    # A power of two of L_c keeps the ends of trips with round factors on the grid's points.
    trip = lengths[0] * 2.0 ** round(math.log2(factor * min(lengths) / lengths[0]))

    beyond_gate = min(speeds.scale(set_point), 1 - set_point) if set_point else 0

    def grid_for(cells: int, margin: float, window: tuple[float, float]) -> OdometerGrid | None:
        step = trip / cells
        points = (max(window[1], 0) - min(window[0], 0) + longest) / step
        fits = points * (longest / step + 8 * len(shares)) <= MAX_ENTRIES
        # The method stays a hair below the grid's limit. Were that the gate's too, the last full
        # platoon could fall short of closing it, and one more car could then jump the queue.
        limit = set_point and set_point * (1 + beyond_gate * margin * GRID_ERROR / cells)
        return OdometerGrid(speeds, limit, who, shares, step, window) if fits else None

    def widened(window: tuple[float, float]) -> tuple[float, float]:
        extra = trip / 4 + (window[1] - window[0]) / 30
        return window[0] - extra, window[1] + extra

    # The first window has room for everyone to drive.
    largest = set_point or min(speeds.scale(0.0), 1)
    platoons = 2 + p.commuters / p.car_jam_accumulation / largest
    reach = platoons * factor * lengths[0] + p.car_free_flow_speed * np.ptp(who.desired_arrival)
    for cells, steps, margin in RUNS:
        window = (-reach, reach / 2)
        for _ in range(6):
            if not (first := grid_for(cells, margin, window)):
                raise SolveError(
                    "the rush hour is too many trips long for a grid. Check the units, the spread "
                    "of desired_arrival and of the trip lengths, and set_point."
                )
            grid = first
            state, error = grid.converge(grid.cold_start(), GRID_ERROR / 6 / cells, 2 * steps)
            needed = grid.window(state)
            if error > LOST or (window[0] <= needed[0] and needed[1] <= window[1]):
                break
            window = widened(needed)
        # Give up on a run once Newton's error swamps the grid's, or the grid should long have
        # been fine enough.
        while GRID_ERROR / cells > max(error / 2, min(tolerance, 0.01) / 12):
            cells *= 2
            if not (finer := grid_for(cells, margin, widened(grid.window(state)))):
                return
            start = finer.warm_start(grid, state, grid.scale(state) * GRID_ERROR / cells)
            grid, (state, error) = finer, finer.converge(start, GRID_ERROR / 6 / cells, steps)
            if error <= LOST and GRID_ERROR / cells <= max(tolerance, 0.01) / 2:
                yield timetable(grid, state, set_point, dust=2 * GRID_ERROR / cells)
