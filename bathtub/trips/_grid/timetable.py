"""From a solution on the grid to departures that real trips, of any length, can follow.

On the grid, an exit between two points is shared between them. A real platoon leaves at once, and
the next must neither overlap it nor leave a hole. So cars keep the grid's order, but enter when
that holds the accumulation at the grid's value. Distances here are in cells.
"""

import math
from heapq import heappop, heappush

import numpy as np
import pandas as pd

from bathtub._model.parameters import Numbers
from bathtub.trips._grid.conditions import OdometerGrid, Unknowns

#: Points on the odometer this close are one.
NEAR = 1e-7
#: A batch may miss the planned accumulation by this fraction, which no commuter would feel.
CRUMB = 1e-4
#: The error of a running sum of cars, as a fraction of the limit.
ROUNDING = 1e-10


def timetable(
    grid: OdometerGrid, state: Unknowns, set_point: float | None, dust: float
) -> tuple[pd.DataFrame, Numbers]:
    """The departures, and the group of each row.

    The method leaves a trace of flow at every start. It is swept into the rest where that changes
    neither the group, the speed nor the cost of a ride by more than the fraction `dust`.
    """
    p = grid.p
    seats = grid.scale(state) * p.frt_vehicles / p.discomfort / p.car_jam_accumulation
    felt = [grid.speeds.scale(grid.limit - state.room.min()), seats]
    traces = [
        dust * np.minimum(grid.weight, size * grid.shares[:, None] / mode.cells)
        for mode, size in zip(grid.modes, felt, strict=False)
    ]
    flow = np.where(state.flow > traces, state.flow, 0)
    flow *= (grid.demand / flow.sum((0, 2)))[:, None]
    entry, group, cars = _entries(grid, state, set_point or 1.0, flow[0])

    # The clock as these entries really make it, set to agree with the grid's on average.
    ends = [0, grid.points, *entry, *(entry + grid.modes[0].cells[group, 0])]
    order = np.argsort(ends, kind="stable")
    odometer = np.take(ends, order)
    stretch = np.diff(odometer)
    inside = np.where(stretch > NEAR, np.cumsum(np.r_[0, 0, cars, -cars][order])[:-1], 0)
    clock = np.append(0, np.cumsum(stretch * grid.free_pace / grid.speeds.at(inside)))
    starts = np.arange(grid.starts)
    drift = grid.clock(state)[starts] - np.interp(starts, odometer, clock)
    clock += np.average(drift, weights=flow.sum((0, 1)))

    departure = np.interp(entry, odometer, clock)
    if set_point and len(entry):
        # The queue is as long as the group that is keenest to enter there will bear.
        desired, _, alpha, beta, gamma = (v[:, None] for v in grid.who)
        arrival = np.interp(entry + grid.modes[0].cells, odometer, clock)
        delay = np.maximum(beta * (desired - arrival), gamma * (arrival - desired))
        joined = (arrival - (state.cost[:, None] - grid.fares[0] - delay) / alpha).min(0)
        # But nobody waits at an open gate, and those who enter later came later.
        is_open = (stretch > NEAR) & (inside < set_point * (1 - 1e-9))
        last_open = np.maximum.accumulate(
            np.append(clock[0], np.where(is_open, clock[1:], -np.inf))
        )
        joined = np.maximum(joined, last_open[np.searchsorted(odometer, entry - NEAR)])
        ticks = NEAR * grid.free_pace * np.cumsum(np.diff(entry, prepend=-1) > NEAR)
        departure = np.minimum(departure, np.maximum.accumulate(joined) + ticks)

    _, riding, boarding = np.nonzero(flow[1:])
    table = pd.DataFrame(
        {
            "departure": np.append(departure, np.interp(boarding, odometer, clock)),
            "mode": ["car"] * len(cars) + ["frt"] * len(boarding),
            "commuters": grid.p.car_jam_accumulation * np.append(cars, flow[1:][flow[1:] > 0]),
        }
    )
    return table, np.append(group, riding)


def _entries(
    grid: OdometerGrid, state: Unknowns, limit: float, flow: Numbers
) -> tuple[Numbers, Numbers, Numbers]:
    """Where each batch of cars enters, its group and its size."""
    trips = grid.modes[0].cells[:, 0].tolist()
    closed = state.wait / grid.typical_hours(state) > state.room / limit
    planned = np.where(closed, limit, np.minimum(grid.limit - state.room, limit)).tolist()
    last = len(planned) - 1
    # Cars may enter a cell before their start, or earlier if the gate is closed until then.
    cells = np.arange(last + 1)
    open_cells = np.append(cells[~closed], last + 1)
    next_open = open_cells[np.searchsorted(open_cells, cells)]
    reach = np.where(closed, next_open, cells + 1)  # the latest start whose cars may enter there
    exits: list[tuple[float, float]] = []
    batches, z, inside = [], 0.0, 0.0
    for start, group in np.argwhere(flow.T).tolist():
        left = float(flow[group, start])
        while left > 0:
            while exits and exits[0][0] <= z + NEAR:
                inside -= heappop(exits)[1]
            cell = min(int(z + NEAR), last)
            if cell >= start:
                level = max(planned[cell], planned[start], 0 if exits else limit / 2)
            elif start <= reach[cell] or (closed[cell] and inside > 0.99 * limit):
                level = planned[cell]
            else:
                level = 0
            # Only a closed gate must be filled exactly. Elsewhere, avoid cutting off crumbs.
            crumb = CRUMB * level * (1 - level)  # small beside both the cars and the room left
            play = min(crumb, limit - level) + ROUNDING * limit
            if (room := level - inside) > play:
                size = left if left <= room + play else room
                batches.append((z, group, size))
                heappush(exits, (z + trips[group], size))
                inside, left = inside + size, left - size
            else:
                z = min(cell + 1 if cell < last else math.inf, exits[0][0] if exits else math.inf)
    entry, groups, sizes = np.reshape(batches, (-1, 3)).T
    return entry, groups.astype(int), sizes
