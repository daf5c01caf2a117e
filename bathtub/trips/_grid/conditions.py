"""The equilibrium of any groups on a grid over the odometer, by an interior point method.

Trips start at the grid's points, and a trip is a fixed number of cells long whatever the speed.
The conditions, with every factor of a product positive and μ lowered towards 0, are

    flow × (cost of that start and mode − the group's cost) = μ
    wait × room = μ                  room: how far the cars in a cell are below the gate's limit
    pace × speed(cars) = free pace   pace: the hours that a cell takes; cars as a fraction of n_j'

and that everyone travels. In terms of the clock at each point, a trip involves only its two ends.
So Newton's equations are banded, but for one row and column for each group.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bathtub._city.commuters import Traits, median_time
from bathtub._model.parameters import Floats, Numbers
from bathtub.trips._grid.bands import Mode, Stencil, scaled
from bathtub.trips._speeds import Line

#: Newton's step divides by the curve's slope, so a flat stretch counts as this steep.
LEAST_SLOPE = 1e-2


class Unknowns(NamedTuple):
    """The unknowns.

    `flow` and `excess`, its cost beyond the group's, have an axis each for mode, group and start.
    `room`, `wait` and `pace` have a value for each cell, and `cost` for each group.
    """

    flow: Floats
    excess: Floats
    room: Floats
    wait: Floats
    pace: Floats
    cost: Floats


class OdometerGrid:
    """The conditions for starts `step` apart, within a `window` on the odometer.

    The odometer reads 0 at the median desired time, so that a punctual platoon keeps its place on
    the grid while the clock changes. Flows are fractions of n_j'.
    """

    def __init__(
        self,
        speeds: Line,
        set_point: float | None,
        who: Traits,
        shares: Numbers,
        step: float,
        window: tuple[float, float],
    ) -> None:
        self.speeds, self.set_point, self.who, self.shares = speeds, set_point, who, shares
        self.p, self.step = (p := speeds.p), step
        self.origin = median_time(who.desired_arrival, shares)
        self.pin = max(math.ceil(-window[0] / step), 0)
        self.starts = self.pin + max(math.ceil(window[1] / step), 0) + 1
        count = 2 if p.frt_vehicles else 1
        lengths = [p.car_trip_length, p.frt_trip_length / p.frt_speed_ratio][:count]
        self.lengths = np.multiply.outer(lengths, who.trip_length_factor)[..., None]
        self.fares = [p.car_fixed_cost, p.frt_fixed_cost][:count]
        ratios = [1, p.effective_frt_value_of_time / p.value_of_time][:count]
        self.alphas = np.multiply.outer(ratios, who.value_of_time)[..., None]
        self.points = self.starts + math.ceil(self.lengths.max() / step) + 2
        self.modes = [Mode(length / step, self.starts, self.points) for length in self.lengths]
        self.odometer = step * (np.arange(self.points) - self.pin)
        self.free_pace, self.limit = step / p.car_free_flow_speed, set_point or 1.0
        self.demand = shares * p.commuters / p.car_jam_accumulation
        # With these weights on the products, μ is the mean excess cost, in money.
        self.weight = self.demand[:, None] / (count * self.starts)
        self.gate_weight = bool(set_point) * self.weight.sum() / (shares @ who.value_of_time)

    def clock(self, state: Unknowns) -> Numbers:
        """The time at each point."""
        hours = np.append(0, np.cumsum(state.pace))
        return self.origin + (hours - hours[self.pin])

    def scale(self, state: Unknowns) -> float:
        """The mean cost beyond the lowest fare, which is positive."""
        least = self.shares @ (self.alphas * self.lengths).min(0)[:, 0] / self.p.car_free_flow_speed
        return max(self.shares @ state.cost - min(self.fares), least)

    def typical_hours(self, state: Unknowns) -> float:
        """`scale` as a time."""
        return self.scale(state) / (self.shares @ self.who.value_of_time)

    def window(self, state: Unknowns) -> tuple[float, float]:
        """The stretch of the odometer outside which no trip could cost as little as these do."""
        speed, who, clock = self.p.car_free_flow_speed, self.who, self.clock(state)
        free = np.reshape(self.fares, (-1, 1)) + (self.alphas * self.lengths)[..., 0] / speed
        spare = np.maximum(state.cost - free, 0)
        ends = who.desired_arrival + np.array(
            [-spare / who.early_penalty, spare / who.late_penalty]
        )
        beyond = ends - np.clip(ends, clock[0], clock[-1])
        starts = np.interp(ends, clock, self.odometer) + speed * beyond - self.lengths[..., 0]
        return starts.min(), starts.max()

    def cold_start(self) -> Unknowns:
        """Everyone spread evenly, which solves the conditions for a large μ."""
        flow = np.tile(self.weight, (len(self.modes), 1, self.starts))
        most = min(self.limit / 2, self.speeds.cars(0.5))
        flow[0] *= min(1, most / self.modes[0].inside(flow[0]).max())
        cars = self.modes[0].inside(flow[0])
        mu = np.max([self.who.early_penalty, self.who.late_penalty]) * self.free_pace * self.points
        room, excess = self.limit - cars, mu * self.weight / flow
        wait, pace = mu * self.gate_weight / room, self.free_pace / self.speeds.at(cars)
        state = Unknowns(flow, excess, room, wait, pace, np.zeros(len(self.shares)))
        return state._replace(cost=(self._costs(state, mu)[0] - excess).mean((0, 2)))

    def warm_start(self, coarse: "OdometerGrid", state: Unknowns, mu: float) -> Unknowns:
        """A solution on another grid, carried over to this one and moved back to μ."""

        def carry(values: Numbers, shift: float = 0) -> Numbers:
            count = values.shape[-1]
            old = coarse.odometer[:count] + shift * coarse.step
            new = self.odometer[: self.points - 1 if shift else self.starts] + shift * self.step
            return np.apply_along_axis(lambda row: np.interp(new, old, row), -1, values)

        ratio = self.step / coarse.step
        room, wait, pace = (carry(v, 0.5) for v in (state.room, state.wait, ratio * state.pace))
        state = Unknowns(
            ratio * carry(state.flow), carry(state.excess), room, wait, pace, state.cost
        )
        return self._inside(state, mu)

    def _inside(self, state: Unknowns, mu: float) -> Unknowns:
        """The state with every product raised to at least μ."""
        money = self.scale(state)
        flow, excess = _raise(
            state.flow, state.excess, mu * self.weight, self.demand[:, None] / money
        )
        room, wait = state.room, state.wait
        if self.set_point:
            hours = self.typical_hours(state)
            room, wait = _raise(room, wait, mu * self.gate_weight, self.limit / hours)
        return state._replace(flow=flow, excess=excess, room=room, wait=wait)

    def _costs(self, state: Unknowns, mu: float) -> tuple[Numbers, list[Numbers], Numbers]:
        """The cost of each start, and its slopes in the arrival time and in its own flow.

        Two terms that vanish with μ and the step keep platoons wide enough for Newton's method
        to move them: the corner at the desired time is rounded, and a start's own flow costs.
        """
        clock = self.clock(state)
        desired, _, _, beta, gamma = (v[:, None] for v in self.who)
        width = np.interp(desired, clock[:-1], state.pace) / 4 + mu / (beta + gamma)
        own = mu / 10 * self.modes[0].cells / self.demand[:, None]
        costs, slopes = own * state.flow, []
        for k, mode in enumerate(self.modes):
            arrival = mode.read(mode.end, clock)
            late = arrival - desired
            apart = np.sqrt(late**2 + width**2)
            costs[k] += self.fares[k] + self.alphas[k] * (arrival - clock[: self.starts])
            costs[k] += (gamma - beta) / 2 * late + (gamma + beta) / 2 * apart
            slopes.append(self.alphas[k] + (gamma - beta) / 2 + (gamma + beta) / 2 * late / apart)
            if k == 0:
                costs[k] += self.alphas[k] * state.wait[: self.starts]
            else:
                carried = np.append(0, np.cumsum(mode.inside(state.flow[k])))
                costs[k] += mode.read(self._crowding(), carried)
        return costs, slopes, own

    def _crowding(self) -> Stencil:
        """The cost of crowding, from the running sum of the riders in each cell."""
        p, frt = self.p, self.modes[1]
        return scaled(frt.span, p.discomfort * p.car_jam_accumulation / p.frt_vehicles / frt.cells)

    @np.errstate(all="ignore")  # a run that diverges ends with an infinite error
    def converge(self, state: Unknowns, accuracy: float, steps: int) -> tuple[Unknowns, float]:
        """The best state that Newton's method reaches, and its error as a fraction of the cost."""
        best, least, length, damping = state, math.inf, 1.0, 1.0
        for _ in range(steps):
            total, money = self.demand.sum(), self.scale(state)
            mu = (state.flow * state.excess).sum() / total
            costs, slopes, own = self._costs(state, mu)
            miss = costs - state.cost[:, None] - state.excess
            cars = self.modes[0].inside(state.flow[0])
            wrong = (state.flow * abs(miss)).sum() / total
            lost = abs(state.flow.sum((0, 2)) / self.demand - 1).max()
            speed, planned = self.speeds.at(np.array([cars, self.limit - state.room]))
            slow = abs(state.pace * speed - self.free_pace) / planned
            error = np.max([mu / money, wrong / money, lost, slow.sum() / state.pace.sum()])
            if error < least:
                best, least = state, error
            if not accuracy < error < math.inf:
                break
            # The conditions are not monotone, and the path can bend sharply. After a short step,
            # get back to it before lowering μ. After a very short one, damp the flows as well.
            fastest = 0.3 * mu
            # While the costs still miss by much, μ waits for them, but it never rises for that.
            with_the_costs = min(mu, 0.3 * wrong)
            accurate_enough = accuracy * money / 2
            target = max(fastest, with_the_costs, accurate_enough)
            target = mu if length < 0.2 else target
            damping = min(4 * damping, 1e4) if length < 0.1 else max(damping / 2, 1)
            change = self._newton(state, target, miss, slopes, damping * own, cars)
            # Stop short of where a factor would reach 0. Without a gate, the wait stays there.
            falls = [(-d / v).max() for v, d in zip(state[:5], change[:5], strict=True) if v.any()]
            length = 0.95 / max(0.95, *falls)
            state = Unknowns(*(v + length * d for v, d in zip(state, change, strict=True)))
            state = self._inside(state, target / 50)
        return best, least

    def _newton(
        self, state: Unknowns, mu: float, miss: Numbers, slopes: list, own: Numbers, cars: Numbers
    ) -> Unknowns:
        """Newton's change in the state.

        A name ending in 0 is a change while the clock and the groups' costs stay, and one ending
        in 1 a slope in the pace. Arrays over the points have a column for the change at fixed
        group costs, and then one for a unit more of each group's cost.
        """
        flow, excess, room, wait, pace, _ = state
        car, alpha, starts = self.modes[0], self.alphas[0], self.starts
        # In each cell, the changes in room and wait follow from the change in pace.
        speed, slope = self.speeds.at(self.limit - room), self.speeds.slope(self.limit - room)
        slope = np.maximum(slope, LEAST_SLOPE * speed)
        room_0, room_1 = (self.free_pace / pace - speed) / slope, -speed / pace / slope
        wait_0 = (mu * self.gate_weight - wait * (room + room_0)) / room
        wait_1 = -wait * room_1 / room
        # The flow at each start follows from the change in its cost.
        response = flow / (excess + own * flow)
        miss = np.concatenate([miss[:1] + alpha * wait_0[:starts], miss[1:]])
        flow_0 = response * (mu * self.weight / flow - excess - miss)
        by_clock = [
            [(mode.start, -a), *scaled(mode.end, slope)]
            for mode, a, slope in zip(self.modes, self.alphas, slopes, strict=True)
        ]
        waiting = alpha * wait_1[:starts]
        by_clock[0][:1] = [(car.start, -alpha - waiting), (car.start + 1, waiting)]

        def exits(k: int) -> Numbers:
            mode = self.modes[k]
            return np.vstack([mode.exits(flow_0[k]), mode.spread(mode.span, response[k])]).T

        # Entries and exits must account for the cars that the pace implies, and for the riders.
        columns = exits(0)
        columns[:, 0] += np.diff(self.limit - room - room_0 - cars, prepend=0, append=0)
        clock = car.solve(car.matrix(response[0], by_clock[0]), -room_1, self.pin, columns)
        effects = [(k, stencil, clock) for k, stencil in enumerate(by_clock)]
        for frt in self.modes[1:]:  # riders do not slow the cars, so they can come second
            crowding = self._crowding()
            columns = exits(1) - frt.times(frt.matrix(response[1], by_clock[1]), clock)
            effects.append(
                (1, crowding, frt.solve(frt.matrix(response[1], crowding), 1, 0, columns))
            )

        # The groups' costs must make everyone travel.
        put_off = np.sum([self.modes[k].spread(s, response[k]) @ v for k, s, v in effects], 0)
        short = self.demand - (flow + flow_0).sum((0, 2)) + put_off[:, 0]
        cost = lapack.dgesv(np.diag(response.sum((0, 2))) - put_off[:, 1:], short)[2]
        mix = np.append(1, cost)
        dearer = np.zeros_like(flow) - cost[:, None]
        for k, stencil, values in effects:
            dearer[k] += self.modes[k].read(stencil, values @ mix)
        more, slower = flow_0 - response * dearer, np.diff(clock @ mix)
        room, wait = room_0 + room_1 * slower, wait_0 + wait_1 * slower
        return Unknowns(more, miss + dearer + own * more, room, wait, slower, cost)


def _raise(a: Numbers, b: Numbers, least: Numbers, rate: Numbers) -> tuple[Numbers, Numbers]:
    """a and b with a product of at least `least`. Both rise, a by `rate` times as much as b."""
    lead = a - rate * b
    larger = (abs(lead) + np.sqrt(lead**2 + 4 * rate * least)) / 2
    raised = np.where(lead > 0, larger, rate * least / larger)
    low = a * b < least
    return np.where(low, raised, a), np.where(low, least / raised, b)
