"""The numbers and statements of Section 6, the abstract and the conclusions, in our words.

The paper does not give the ranges of its figures. We test 1 to 20 vehicles and fixed costs of 0 to
20, which cover its tables. A change with the fleet is tested on the step up to each value.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import table_cells
from propositions import falls, return_bound, rises
from verdicts import NOISE, Row, Solver, fact, number, over, verdict

from bathtub import Parameters, sweep, thresholds

FLEETS = range(1, 21)


def step(values: pd.Series) -> pd.Series:
    """The change from the previous value of the last index level."""
    return (values.groupby(level=0) if values.index.nlevels > 1 else values).diff().dropna()


def two_cases(case_1: Parameters, case_2: Parameters, solver: Solver) -> Iterator[Row]:
    source = "Section 6"
    free = [solver(p) for p in (case_1, case_2)]
    gated = [solver(p, control=True) for p in (case_1, case_2)]
    critical = case_1.car_jam_accumulation / 2

    def pair(values: list[float], digits: int = 2) -> str:
        return f"{values[0]:.{digits}f} in Case I, {values[1]:.{digits}f} in Case II"

    yield number(
        source, "Critical accumulation", "47", gated[0].set_point * case_1.car_jam_accumulation
    )
    cars, hours = [eq.car_commuters for eq in free], [eq.rush_hour_length for eq in free]
    yield fact(source, "More commuters drive in Case I", pair(cars, 1), cars[0] > cars[1])
    yield fact(source, "The rush hour is longer in Case I", pair(hours), hours[0] > hours[1])
    tops = [(f := eq.profile()).loc[f["car_accumulation"].idxmax()] for eq in free]
    yield fact(
        source,
        "Without control, accumulation passes the critical value and peaks at t*",
        pair([top["car_accumulation"] for top in tops], 1),
        *(
            top["car_accumulation"] > critical and top["time"] == case_1.desired_arrival
            for top in tops
        ),
    )
    saved = [a.rush_hour_length - b.rush_hour_length for a, b in zip(free, gated, strict=True)]
    yield fact(
        source,
        "Control shortens the rush hour",
        f"hours saved: {pair(saved)}",
        *(h > 0 for h in saved),
    )
    yield fact(
        source,
        "In hypercongestion the car arrival rate falls toward t*",
        f"rate at t*: {pair([top['car_arrival_rate'] for top in tops], 1)}",
        *(
            falls(
                eq,
                "car_arrival_rate",
                (f := eq.profile())["time"][f["car_accumulation"] > critical].min(),
            )
            for eq in free
        ),
    )
    rates = [
        eq.profile([eq.times["control_start"], eq.parameters.desired_arrival])["car_arrival_rate"]
        for eq in gated
    ]
    capacity = critical / (2 * case_1.car_free_flow_time)
    yield fact(
        source,
        "Control holds the car arrival rate at its maximum",
        f"{rates[0].max():.2f} against Eq. 41's {capacity:.2f}",
        *(np.allclose(rate, capacity, rtol=NOISE) for rate in rates),
    )
    uses = [free[0].frt_use, gated[0].frt_use, free[1].frt_use, gated[1].frt_use]
    yield fact(
        source,
        "Case I has a gap in FRT use with and without control",
        ", ".join(uses[:2]),
        *(u.startswith("shoulders") for u in uses[:2]),
    )
    yield fact(
        source,
        "In Case I, FRT returns during control and fills toward t*",
        f"returns at {gated[0].times['frt_peak_start']:.2f} h",
        rises(gated[0], "frt_arrival_rate", gated[0].times["frt_peak_start"]),
    )
    riders = [eq.frt_commuters for eq in free]
    yield fact(
        source,
        "Without control, Case II has more riders in the same pattern",
        pair(riders, 1),
        riders[1] > riders[0] and uses[0] == uses[2],
    )
    yield fact(
        source,
        "In Case II, FRT is used throughout and fills once control starts",
        uses[3],
        uses[3] == "throughout"
        and rises(gated[1], "frt_arrival_rate", gated[1].times["control_start"]),
    )
    yield fact(
        "Conclusions",
        "If ΔF < 2αΔT_f, FRT is not used during control",
        f"Case I: {gated[0].subtotals['frt_during_control']:.1f} riders during control",
        case_1.fixed_cost_gap >= 2 * case_1.time_cost_gap
        or gated[0].subtotals["frt_during_control"] == 0,
        note="Case I has ΔF < 2αΔT_f. Proposition 5.2 gives the correct condition.",
    )
    yield fact(
        "Conclusions",
        "If ΔF > 2αΔT_f, FRT is used during control",
        f"Case II: {gated[1].subtotals['frt_during_control']:.1f} riders during control",
        case_2.fixed_cost_gap > 2 * case_2.time_cost_gap
        and gated[1].subtotals["frt_during_control"] > 0,
    )
    spans = [eq.times["car_end"] - eq.times["car_start"] for eq in free]
    yield fact(
        "Conclusions",
        "If ΔF > αΔT_f, both modes are used and FRT's rush hour is the longer",
        f"longer by {pair(list(np.subtract(hours, spans)))}",
        *np.greater(hours, spans),
        note="It also needs θ > 1, as Proposition 1 says.",
    )
    for place in ("Abstract", "Conclusions"):
        yield fact(
            place,
            "FRT ridership falls toward t*, and FRT may be unused at the peak",
            f"Cases I and II: {uses[0]}, {uses[2]}",
            *(
                falls(eq, "frt_occupancy", eq.times["car_start"], eq.times["frt_gap_start"])
                for eq in free
            ),
            note="Without control, and once cars have started; before that it rises.",
        )


def fleet(p: Parameters, stated: Parameters, solver: Solver) -> Iterator[Row]:
    source = "Section 6.1"
    table = sweep(p, solver=solver, frt_vehicles=FLEETS).set_index("frt_vehicles")
    hits = table_cells.matches(
        "Table 1", table_cells.computed("Table 1", stated, solver)
    ).to_numpy()
    yield Row(
        source,
        "Table 1 follows from the stated parameters",
        f"λ = {stated.discomfort:g}",
        f"{hits.sum()} of {hits.size} cells",
        verdict(hits.all()),
        f"The other rows of this section use the inferred λ = {p.discomfort:g}.",
    )
    line = thresholds(p, "frt_vehicles")[2]
    yield Row(
        source,
        "Fleet at which ΔF = 2αΔT_f",
        "between 13 and 14",
        f"{line:.4f}",
        verdict(13 < line < 14),
        "This fixes F_F, whatever λ is.",
    )
    yield over(
        source, "More vehicles bring more riders without control", step(table["frt_share"]) > 0
    )
    yield over(
        source,
        "More vehicles bring more riders under control",
        step(table["control_frt_share"]) > 0,
    )
    yield over(source, "More vehicles raise the cost without control", step(table["cost"]) > 0)
    as_stated = sweep(stated, solver=solver, frt_vehicles=FLEETS).set_index("frt_vehicles")
    yield over(
        source,
        f"More vehicles raise the cost without control, at λ = {stated.discomfort:g}",
        step(as_stated["cost"]) > 0,
        "A smaller fleet gains from each vehicle.",
    )
    cost = table["control_cost"]
    best = cost.idxmin()
    yield number(
        source,
        "Fleet with the least cost under control",
        "13",
        best,
        f"The cost is {cost[best]:.4f} with {best:g} vehicles and {cost[13]:.4f} with 13.",
    )
    for place in (source, "Abstract", "Conclusions"):
        yield fact(
            place,
            "Under control, too many vehicles raise the cost",
            ", ".join(f"{cost[n]:.2f} with {n:g}" for n in (FLEETS[0], best, FLEETS[-1])),
            min(cost.iloc[0], cost.iloc[-1]) > cost[best],
        )
    yield over(source, "Control gains more with a larger fleet", step(table["cost_ratio"]) < 0)
    times = solver(p.replace(frt_vehicles=FLEETS), control=True).times
    hours = pd.Series(times["control_end"] - times["control_start"], table.index)
    yield over(
        source,
        "Control lasts longer with a larger fleet",
        step(hours) > 0,
        "The paper gives this as the reason for the gain. "
        "More vehicles take drivers out of the queue, so control is shorter.",
    )


def fixed_cost(p: Parameters, solver: Solver) -> Iterator[Row]:
    source = "Section 6.2"
    lines = thresholds(p, "frt_fixed_cost")
    table = sweep(p, solver=solver, frt_fixed_cost=np.linspace(0, 20, 81)).set_index(
        "frt_fixed_cost"
    )
    fare = table.index
    left, middle, right = (
        table[fare < lines[2]],
        table[(fare > lines[2]) & (fare < lines[1])],
        table[fare > lines[1]],
    )
    yield number(source, "F_F at which ΔF = 2αΔT_f", "5.09", lines[2])
    yield number(
        source,
        "F_F at which ΔF = αΔT_f",
        "8.05",
        lines[1],
        "Rounding twice, by way of 8.045, would give the printed value.",
    )
    yield over(
        source,
        "Left of both lines, FRT is used throughout under control",
        left["control_frt_use"] == "throughout",
    )
    yield over(
        source,
        "Left of both lines, FRT is used throughout without control",
        left["frt_use"] == "throughout",
        "The text names no regime. Without control the condition is Proposition 2.3's.",
    )
    gaps = middle["frt_use"].str.startswith("shoulders") & middle["control_frt_use"].str.startswith(
        "shoulders"
    )
    yield over(source, "Between the lines, FRT use has a gap in both regimes", gaps)
    yield over(source, "Right of both lines, nobody rides without control", right["frt_share"] == 0)
    yield over(
        source,
        "Right of both lines, FRT is used for part of control",
        right["control_frt_use"] == "peak",
        "The paper itself notes the exception at F_F = 20.",
    )
    yield over(
        source,
        "Control lowers the cost in all cases",
        table["cost_ratio"] < 1 - NOISE,
        "Elsewhere θ ≤ 2 and the gate never closes.",
    )
    flat = "Beyond that nobody rides, and nothing changes."
    yield over(
        source,
        "A higher F_F raises the cost under control",
        step(table["control_cost"]) > NOISE,
        flat,
    )
    yield over(
        source,
        "A higher F_F raises the car share under control",
        step(table["control_frt_share"]) < -NOISE,
        flat,
    )
    yield over(
        source,
        "While ΔF > αΔT_f, a higher F_F raises the gain from control",
        step(table["cost_ratio"][fare < lines[1]]) < -NOISE,
        "The gain is nil while the gate stays open, and peaks before the line.",
    )
    yield over(
        source,
        "Once ΔF ≤ αΔT_f, a higher F_F lowers the gain from control",
        step(right["cost_ratio"]) > NOISE,
        flat,
    )
    yield over(
        source,
        "Once ΔF ≤ αΔT_f, the cost without control is constant",
        step(right["cost"]).abs() < NOISE,
    )
    dear = solver(p.replace(frt_fixed_cost=20), control=True)
    bound = return_bound(dear)
    for place in (source, "Abstract", "Conclusions"):
        yield fact(
            place,
            "Priority may not be enough: at F_F = 20 nobody rides during control",
            f"θ_p = {dear.theta:.3f}, bound {bound:.3f}",
            dear.theta <= bound and dear.frt_share == 0,
        )
    for place in (source, "Abstract"):
        shares = table["control_frt_share"]
        yield fact(
            place,
            "A lower fare brings riders back during control",
            f"{shares[20]:.1%} at F_F = 20, {shares[15]:.1%} at 15",
            shares[15] > shares[20],
        )
    values = sweep(p, solver=solver, frt_value_of_time=[15, 18, 20, 22, 25])[
        ["frt_share", "control_frt_share"]
    ]
    yield fact(
        source,
        "Footnote: a higher value of time on FRT lowers its share",
        f"{values['frt_share'].iloc[0]:.1%} at 15, {values['frt_share'].iloc[-1]:.1%} at 25",
        *(values.diff().dropna() < 0).all(),
    )


def both(p: Parameters, solver: Solver) -> Iterator[Row]:
    source = "Section 6.3"
    table = sweep(p, solver=solver, frt_fixed_cost=range(21), frt_vehicles=FLEETS)
    lines = thresholds(p.replace(frt_vehicles=table["frt_vehicles"]), "frt_fixed_cost")
    table["side"] = np.select(
        [table["frt_fixed_cost"] < lines[2], table["frt_fixed_cost"] < lines[1]],
        ["left", "middle"],
        "right",
    )
    table = table.set_index(["frt_fixed_cost", "frt_vehicles"])

    def change(column: str, *sides: str) -> pd.Series:
        steps = step(table[column])
        return steps[table["side"].isin(sides).reindex(steps.index)]

    yield over(
        source, "Where θ ≤ 1, everyone takes FRT", table["frt_share"][table["theta"] <= 1] == 1
    )
    yield over(
        source, "Where θ ≤ 2, the gate never closes", ~table["control_active"][table["theta"] <= 2]
    )
    yield over(
        source,
        "Left of ΔF = 2αΔT_f, more vehicles lower the cost without control",
        change("cost", "left") < 0,
    )
    yield over(
        source,
        "Left of ΔF = 2αΔT_f, more vehicles raise the car share",
        change("frt_share", "left") < -NOISE,
        "FRT's share is probably meant: it rises until everyone rides.",
    )
    yield over(
        source,
        "At higher F_F, more vehicles raise the cost without control",
        change("cost", "middle", "right") > 0,
    )
    yield over(
        source,
        "Between the lines, the share without control barely rises",
        change("frt_share", "middle") < 0.02,
        "We read this as under two percentage points a vehicle.",
    )
    yield over(
        source,
        "Between the lines, more vehicles raise the share under control",
        change("control_frt_share", "middle") > 0,
    )
    yield over(
        source,
        "Between the lines, more vehicles lower the cost under control",
        change("control_cost", "middle") < 0,
    )
    yield over(
        source,
        "Under control, more vehicles raise the cost only right of ΔF = αΔT_f",
        change("control_cost", "left", "middle") < 0,
        "At the other points left of that line the cost rises too.",
    )
