"""Each part of Propositions 1 to 6, tested on the profiles of scenarios that meet its premise."""

from collections.abc import Iterable, Iterator

import numpy as np
from verdicts import Row, Solver, fact, number

from bathtub import Equilibrium, Parameters

SAMPLE = 120


def path(eq: Equilibrium, column: str, start: float, end: float | None = None) -> np.ndarray:
    """A column of the profile strictly between two times; the second defaults to t*."""
    end = eq.parameters.desired_arrival if end is None else end
    return eq.profile(np.linspace(start, end, 12)[1:-1])[column].to_numpy()


def rises(eq: Equilibrium, column: str, start: float, end: float | None = None) -> bool:
    return bool((np.diff(path(eq, column, start, end)) > 0).all())


def falls(eq: Equilibrium, column: str, start: float, end: float | None = None) -> bool:
    return bool((np.diff(path(eq, column, start, end)) < 0).all())


def sampled(source: str, item: str, checks: Iterable[bool], note: str = "") -> Row:
    holds = list(checks)
    return fact(
        source, item, f"true in {sum(holds)} of {len(holds)} sampled scenarios", *holds, note=note
    )


def scenarios(base: Parameters) -> list[Parameters]:
    ranges = {"frt_fixed_cost": (0, 14), "frt_vehicles": (1, 20), "commuters": (20, 250)}
    low, high = np.transpose(list(ranges.values()))
    draws = np.random.default_rng(0).uniform(low, high, (SAMPLE, len(ranges)))
    return [base.replace(**dict(zip(ranges, draw, strict=True))) for draw in draws]


def gap_ratio(eq: Equilibrium) -> float:
    """ΔF / (α ΔT_f)."""
    return eq.parameters.fixed_cost_gap / eq.parameters.time_cost_gap


def return_bound(eq: Equilibrium) -> float:
    """(2 α T_f^F − ΔF) / (α T_f^c)."""
    p = eq.parameters
    return (2 * p.frt_free_flow_time - p.fixed_cost_gap / p.value_of_time) / p.car_free_flow_time


def _starts_first(eq: Equilibrium) -> bool:
    edges = eq.profile([eq.times["car_start"], eq.times["car_end"]])
    return eq.car_commuters > 0 and bool((edges["frt_occupancy"] > 0).all())


def _two_humps(eq: Equilibrium) -> bool:
    t, peak = eq.times, eq.parameters.desired_arrival
    return (
        rises(eq, "frt_occupancy", t["frt_start"], t["car_start"])
        and falls(eq, "frt_occupancy", t["car_start"], np.fmin(t["frt_gap_start"], peak))
        and rises(eq, "frt_occupancy", np.fmax(t["frt_gap_end"], peak), t["car_end"])
        and falls(eq, "frt_occupancy", t["car_end"], t["frt_end"])
    )


def _gap_as_printed(eq: Equilibrium) -> bool:
    p, t = eq.parameters, eq.times
    delay = p.value_of_time * p.car_free_flow_time * (gap_ratio(eq) - 1)
    printed = [t["car_start"] + delay / p.early_penalty, t["car_end"] - delay / p.late_penalty]
    return (
        np.allclose(printed, [t["frt_gap_start"], t["frt_gap_end"]])
        and not path(eq, "frt_occupancy", *printed).any()
    )


def _always_used(eq: Equilibrium) -> bool:
    frame = eq.profile()
    inside = frame["time"].between(eq.times["frt_start"], eq.times["frt_end"], inclusive="neither")
    return bool((frame["frt_occupancy"][inside] > 0).all())


def _returns_late(eq: Equilibrium) -> bool:
    t = eq.times
    back = np.fmax(t["frt_peak_start"], t["frt_start"])
    unused = (
        back > t["control_start"] and not path(eq, "frt_occupancy", t["control_start"], back).any()
    )
    return unused and rises(eq, "frt_occupancy", back)


def _one_cost(eq: Equilibrium, solver: Solver) -> bool:
    """The demand served rises with the cost at the rate of arrivals at t*, which is positive."""
    p = eq.parameters
    peak = eq.profile([p.desired_arrival]).iloc[0]
    slope = (peak["car_arrival_rate"] + peak["frt_arrival_rate"]) * (
        1 / p.early_penalty + 1 / p.late_penalty
    )
    more = solver(p.replace(commuters=p.commuters + 0.01), eq.control)
    return slope > 0 and bool(np.isclose(0.01 / (more.cost - eq.cost), slope, rtol=0.01))


def without_control(base: Parameters, solver: Solver) -> Iterator[Row]:
    free = [solver(p) for p in scenarios(base)]
    mixed = [eq for eq in free if eq.theta > 1 and gap_ratio(eq) > 1]
    yield sampled(
        "Proposition 1",
        "If θ > 1 and ΔF > αΔT_f, both modes are used; FRT starts first and ends last",
        map(_starts_first, mixed),
    )
    yield sampled(
        "Proposition 1",
        "If ΔF ≤ αΔT_f, FRT is never used",
        (not eq.profile()["frt_occupancy"].any() for eq in free if gap_ratio(eq) <= 1),
    )
    yield sampled(
        "Proposition 1",
        "If θ ≤ 1, cars are never used",
        (not eq.profile()["car_accumulation"].any() for eq in free if eq.theta <= 1),
    )
    yield sampled(
        "Proposition 2.1",
        "Occupancy rises until cars start, falls toward t*, and mirrors that after",
        map(_two_humps, mixed),
    )
    yield sampled(
        "Proposition 2.2",
        "If ΔF/(αΔT_f) < θ, FRT is empty between the times of Eqs. 23 and 24",
        (_gap_as_printed(eq) for eq in mixed if gap_ratio(eq) < eq.theta),
    )
    yield sampled(
        "Proposition 2.3",
        "If ΔF/(αΔT_f) ≥ θ, FRT is used throughout",
        (_always_used(eq) for eq in mixed if gap_ratio(eq) >= eq.theta),
    )
    yield sampled(
        "Proposition 3",
        "The cost without control is unique",
        (_one_cost(eq, solver) for eq in free),
        "Tested as dN/dc > 0. The proof inherits the sign of Eq. 39, but its result stands.",
    )


def with_control(base: Parameters, solver: Solver) -> Iterator[Row]:
    gated = [eq for p in scenarios(base) if (eq := solver(p, control=True)).theta > 2]
    yield sampled(
        "Proposition 4",
        "A queue forms and grows toward t*",
        (rises(eq, "queue", eq.times["control_start"]) for eq in gated),
    )
    yield sampled(
        "Proposition 5.1",
        "If ΔF ≥ 2αΔT_f, FRT is used throughout and fills toward t* during control",
        (
            _always_used(eq) and rises(eq, "frt_occupancy", eq.times["control_start"])
            for eq in gated
            if gap_ratio(eq) >= 2
        ),
    )
    yield sampled(
        "Proposition 5.2",
        "Otherwise, above the bound on θ_p, FRT is used for part of control and fills toward t*",
        (_returns_late(eq) for eq in gated if gap_ratio(eq) < 2 and eq.theta > return_bound(eq)),
    )
    yield sampled(
        "Proposition 5.3",
        "At or below that bound, FRT is not used during control",
        (
            not path(eq, "frt_occupancy", eq.times["control_start"], eq.times["control_end"]).any()
            for eq in gated
            if eq.theta <= return_bound(eq)
        ),
    )
    yield sampled(
        "Proposition 6",
        "The cost under control is unique",
        (_one_cost(eq, solver) for eq in gated),
        "Tested as dN/dc > 0. Eq. 80 lacks a term, but the result stands.",
    )


def proofs(case_1: Parameters, light_demand: Parameters, solver: Solver) -> Iterator[Row]:
    eq = solver(case_1, control=True)
    start, peak = eq.times["control_start"], case_1.desired_arrival
    growth = eq.profile([peak])["queue"].iloc[0] / (peak - start)
    printed = f"{case_1.early_penalty / case_1.value_of_time:g}"
    yield number(
        "Proposition 4",
        "Eq. 48: growth of the queue in Case I, cars per hour",
        printed,
        growth,
        "β/α is the growth of the wait. The queue grows I_c^p times as fast.",
    )
    eq = solver(light_demand, control=True)
    premise = gap_ratio(eq) > 1 and eq.theta <= return_bound(eq)
    yield fact(
        "Appendix B",
        "Under Assumption 1 and at or below the bound on θ_p, the gate never closes",
        f"N = {light_demand.commuters:g}: θ_p = {eq.theta:.3f}, bound {return_bound(eq):.3f}",
        not (premise and eq.control_active),
        note="The gate closes when θ_p > 2, and the bound exceeds 2 whenever ΔF < 2αΔT_f.",
    )
