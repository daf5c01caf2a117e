"""The paper's equations, in its own symbols and dimensions.

A commuter who arrives at t has the *budget* u = c − (schedule delay cost at t) to spend on the
trip. The state of the downtown follows from u (`slowdown`, `gate_wait`, `willingness`), and the
commuters served at the cost c are the arrival rates summed over all budgets up to c (`demand`).

The paper derives that sum case by case. Here each group of commuters has one function, which is 0
where the group does not occur:

=========  ==============================================================================
Equation   Sum of
=========  ==============================================================================
30         `drivers`
35, 38     `riders_outside_car_rush` + `riders_among_cars`
36, 39     `drivers` + `riders_outside_car_rush` + `riders_among_cars`
65, 69     those three up to the gate + `drivers_during_control` + `riders_during_control`
70         `drivers` + `drivers_during_control` + `riders_during_control`
71         `drivers` + `drivers_during_control`
=========  ==============================================================================

Two things are ours. Vehicles may fill up, which caps the crowding cost g = λ O_F at `g_max`. And
FRT may have to queue at the gate, which changes `E`. Every function works element by element.
"""

from typing import NamedTuple

import numpy as np

from bathtub._model.parameters import Numbers, Parameters, hours_per_delay_cost


class Symbols(NamedTuple):
    """A scenario as the equations see it."""

    K: Numbers  # 1/β + 1/γ, the hours of the rush hour that a unit of budget spans
    α: Numbers
    λ: Numbers
    n_j: Numbers  # the paper's n_j', the room left to cars
    n_F: Numbers  # n_F^c
    T_c: Numbers  # T_f^c, a drive at free flow
    T_F: Numbers  # T_f^F, a ride at free flow
    F_c: Numbers
    ΔF: Numbers  # F_c − F_F
    u_F: Numbers  # F_F + α_F T_f^F, the cost of an empty ride at free flow
    D: Numbers  # α_F T_f^F − α T_f^c, the paper's α ΔT_f: what FRT loses per unit of slowdown
    E: Numbers  # what FRT loses per hour of the cars' wait: −α with priority, α_F − α without
    r_max: Numbers  # the slowdown at which the gate closes: 2 in the paper, ∞ without control
    g_max: Numbers  # λ × places, the crowding cost in a full vehicle


def symbols(p: Parameters, set_point: Numbers | None = None, priority: bool = True) -> Symbols:
    """The symbols of a scenario, with a gate at this fraction of n_j' or with none."""
    α, α_F = p.value_of_time, p.effective_frt_value_of_time
    places = np.inf if p.frt_capacity is None else p.frt_capacity
    return Symbols(
        K=hours_per_delay_cost(p),
        α=α,
        λ=p.discomfort,
        n_j=p.car_jam_accumulation,
        n_F=p.frt_vehicles,
        T_c=p.car_free_flow_time,
        T_F=p.frt_free_flow_time,
        F_c=p.car_fixed_cost,
        ΔF=p.fixed_cost_gap,
        u_F=p.frt_fixed_cost + α_F * p.frt_free_flow_time,
        D=p.time_cost_gap,
        E=-α if priority else α_F - α,
        r_max=np.inf if set_point is None else 1 / (1 - set_point),
        g_max=np.minimum(p.discomfort * places, 1e300),  # finite, so that 0 × g_max is 0
    )


def from_cheapest(p: Parameters, set_point: Numbers | None, priority: bool) -> Symbols:
    """The symbols, with money counted from the cheapest trip on empty roads.

    The cost is then the first commuter's schedule delay cost, however large the fixed costs are.
    """
    s = Symbols(*map(np.asarray, symbols(p, set_point, priority)))
    lead = np.where(s.n_F > 0, s.ΔF - s.D, 0)
    return s._replace(F_c=np.maximum(lead, 0) - s.α * s.T_c, u_F=np.maximum(-lead, 0))


def theta(s: Symbols, u: Numbers) -> Numbers:
    """θ of Eq. 30: what the budget leaves for a driver's time, over that of a free-flow drive."""
    return (u - s.F_c) / (s.α * s.T_c)


def slowdown(s: Symbols, θ: Numbers) -> Numbers:
    """r = v_f' / v_c. Cars enter until n_c = n_j' (1 − 1/r) (Eq. 16), or the gate closes."""
    return np.minimum(np.maximum(θ, 1), s.r_max)


def gate_wait(s: Symbols, θ: Numbers) -> Numbers:
    """T_b of Eq. 44: the hours that a driver has left once the drive is paid for."""
    return s.T_c * np.maximum(θ - s.r_max, 0)


def willingness(s: Symbols, u: Numbers) -> Numbers:
    """What the budget leaves for crowding. From 0 to `g_max` it is λ O_F: Eqs. 31 and 37.

    Below 0 nobody rides. What exceeds `g_max` is spent waiting to board.
    """
    θ = theta(s, u)
    return np.where(θ > 1, s.ΔF - s.D * slowdown(s, θ) - s.E * gate_wait(s, θ), u - s.u_F)


def arrival_rate(s: Symbols, u: Numbers) -> Numbers:
    """G_c + G_F^p of Eqs. 5 and 6. At t*, K times it is the slope dN/dc of the appendices."""
    r = slowdown(s, theta(s, u))
    O_F = np.minimum(np.maximum(willingness(s, u), 0), s.g_max) / s.λ
    return s.n_j * (1 - 1 / r) / (s.T_c * r) + O_F * s.n_F / (s.T_F * r)


def drivers(s: Symbols, r: Numbers) -> Numbers:
    """Drivers who do not queue: N_c of Eq. 30 at r = θ, and N_c^op of Eq. 64 at r = 2."""
    return s.K * s.α * s.n_j * (np.log(r) - (r - 1) / r)


def drivers_during_control(s: Symbols, r: Numbers, T_b: Numbers) -> Numbers:
    """N_c^p of Eq. 63: the gate's throughput times the hours for which it is closed."""
    return s.n_j * (1 - 1 / r) / (s.T_c * r) * (s.K * s.α * T_b)


def riders_outside_car_rush(s: Symbols, c: Numbers) -> Numbers:
    """N_F^oc of Eq. 54, in which g = ΔF − α ΔT_f. Less, if everyone has arrived before any car."""
    willing = np.maximum(np.minimum(c - s.u_F, s.ΔF - s.D), 0)
    g = np.minimum(willing, s.g_max)
    return s.K * s.n_F / (s.λ * s.T_F) * (g**2 / 2 + g * (willing - g))


def riders_among_cars(s: Symbols, r: Numbers) -> Numbers:
    """Riders in the car rush hour with the gate open, up to the slowdown r.

    In the paper r0 = 1, and r1 is ΔF / (α ΔT_f) in Eq. 35, θ in Eq. 38 and 2 in Eq. 55. Eq. 38
    prints a plus before α ΔT_f.
    """
    r0, r1, full0, full1 = _stretches(s.ΔF, s.D, s.g_max, 1, r)
    with_room = s.ΔF * np.log1p((r1 - r0) / r0) - s.D * (r1 - r0)
    full = s.g_max * np.log(full1 / full0)
    return s.K * s.n_F / (s.λ * s.T_F) * s.α * s.T_c * (with_room + full)


def riders_during_control(s: Symbols, r: Numbers, T_b: Numbers) -> Numbers:
    """N_F^p: Eq. 61 if FRT is in use as the gate closes (w0 = 0), and Eq. 68 if it fills later."""
    at_gate = s.ΔF - s.D * r
    w0, w1, full0, full1 = _stretches(at_gate, s.E, s.g_max, 0, T_b)
    with_room = (w1 - w0) * (at_gate - s.E * (w0 + w1) / 2)
    full = s.g_max * (full1 - full0)
    return s.K * s.n_F / (s.λ * s.T_F * r) * s.α * (with_room + full)


def groups(s: Symbols, c: Numbers) -> tuple[Numbers, ...]:
    """N_c^op, N_c^p, N_F^oc, N_F^op and N_F^p at the cost c."""
    θ = theta(s, c)
    r, T_b = slowdown(s, θ), gate_wait(s, θ)
    gated = T_b.any()
    return (
        drivers(s, r),
        drivers_during_control(s, r, T_b) if gated else T_b,
        riders_outside_car_rush(s, c),
        riders_among_cars(s, r),
        riders_during_control(s, r, T_b) if gated else T_b,
    )


def demand(s: Symbols, c: Numbers) -> Numbers:
    """N at the cost c: Eqs. 36 and 39 without control, and Eqs. 65, 69, 70 and 71 with it."""
    return sum(groups(s, c))


def crossings(s: Symbols, level: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """The budgets at which the `willingness` rises above a level, falls back, and rises again.

    At the level 0 they give t_s^F, t_ee^F (Eq. 23) and t_sp^F. One that never comes is ∞.
    """
    first, at_gate = s.ΔF - s.D - level, s.ΔF - s.D * s.r_max - level
    r = (s.ΔF - level) / s.D
    on_road = (first > 0) == (s.D > 0)
    on_road &= (s.D != 0) & (r < s.r_max)
    road = np.where(on_road, s.F_c + s.α * s.T_c * r, np.inf)
    above_at_gate = (first > 0) != on_road
    in_queue = np.where(above_at_gate, s.E > 0, s.E < 0) & np.isfinite(s.r_max)
    queue = np.where(in_queue, s.F_c + s.α * (s.T_c * s.r_max + at_gate / s.E), np.inf)
    sooner, later = np.where(on_road, road, queue), np.where(on_road, queue, np.inf)
    return (
        np.where(first > 0, s.u_F + level, sooner),
        np.where(first > 0, sooner, later),
        np.where(first > 0, later, np.inf),
    )


def _stretches(
    start: Numbers, slope: Numbers, top: Numbers, low: Numbers, high: Numbers
) -> tuple[Numbers, ...]:
    """The ends of two parts of [low, high]: where start − slope·x is in (0, top), and above."""
    empties = np.minimum(np.fmax(start / slope, low), high)
    fills = np.minimum(np.fmax((start - top) / slope, low), high)
    falling = slope >= 0
    return (
        np.minimum(empties, fills),
        np.maximum(empties, fills),
        np.where(falling, low, fills),
        np.where(falling, fills, high),
    )
