"""The pictures of `findings.ipynb`. Each is computed afresh, and prints the figures it marks."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from model_cells import model_of

from bathtub import Parameters, Scenario, plots, solve, trips

COST = plots.label("trip_cost")
NO_GATE: dict[str, Any] = {"color": plots.INK, "linestyle": "--", "label": "No gate"}
GATE: dict[str, Any] = {"color": plots.CAR, "linestyle": "-", "label": "Gate and priority"}
#: Fixed costs of a ride: that of the paper's city with dear FRT, and one at which nobody rides.
DEAR, PROHIBITIVE = 15, 1000


def _panel(title: str) -> Axes:
    _, ax = plots.subplots(width=6.2, height=3.2)
    ax.set_title(title)
    return ax


def _finish() -> None:
    plots.legend(plt.gcf())
    plt.show()


def spread_of_work_times(city: Parameters) -> None:
    model = model_of("bangalore")
    spreads = [0, 0.25, 0.5, 0.75, model.his.spread]
    towns = (model.with_wishes(Scenario(parameters=city), s * model.BELL) for s in spreads)
    free, gated, _ = np.transpose([model.in_equilibrium(town) for town in towns])
    ax = _panel("Case I in equilibrium, with exact travel times")
    ax.plot(spreads, free, marker="o", **NO_GATE)
    ax.plot(spreads, gated, marker="o", **GATE)
    names = ["0\nAs in the paper", *map(str, spreads[1:-1]), f"{spreads[-1]}\nBangalore"]
    ax.set_xticks(spreads, names)
    ax.set(xlabel="Standard deviation of the desired arrival times [hours]", ylabel=COST)
    ax.set_ylim(bottom=0)
    _finish()
    saved = 1 - gated / free
    print(f"The saving is {saved[0]:.0%} with no spread, and {saved[-1]:.0%} with Bangalore's.")


def mild_rush(city: Parameters) -> None:
    sizes = np.round(np.linspace(0.12, 0.4, 22) * city.commuters)
    towns = [city.replace(frt_fixed_cost=PROHIBITIVE, commuters=size) for size in sizes]
    paper = [100 * (1 - solve(p, True).cost / solve(p).cost) for p in towns]
    exact = [100 * (1 - trips.solve(p, True).cost / trips.solve(p).cost) for p in towns]
    ax = _panel("Case I's streets, with fewer commuters, who all drive")
    ax.axhline(0, color="0.6", linewidth=0.8, linestyle="-")
    ax.plot(sizes, paper, "-", color="0.7", linewidth=3, label="The paper's travel times")
    ax.plot(sizes, exact, ".-", color=plots.INK, label="Exact travel times")
    ax.set(xlabel="Commuters", ylabel="The gate saves [% of a trip's cost]")
    _finish()
    worst = np.argmin(exact)
    print(f"The least saving is {exact[worst]:z.0f}%, with {sizes[worst]:.0f} commuters.")


def days_of_learning(city: Parameters) -> None:
    ax, lines = _panel("Case I, with commuters who learn from day to day"), []
    for gate, style in [(False, NO_GATE), (True, GATE)]:
        costs = trips.learn(city, gate, noise=4, days=200, progress=False).days["cost"]
        ax.plot(costs, **style)
        late = costs.tail(100)
        low, mean, high = (f"${cost:.0f}" for cost in (late.min(), late.mean(), late.max()))
        paid = f"{mean} on every day" if low == high else f"{low} to {high}, and {mean} on average"
        lines.append(f"{style['label']}, days 101 to 200: a trip costs {paid}.")
    ax.set(xlabel="Day", ylabel=COST, xmargin=0, ylim=(0, 1.05 * ax.get_ylim()[1]))
    _finish()
    print(*lines, sep="\n")


def length_of_the_lane(city: Parameters, second: Parameters) -> None:
    model, lanes = model_of("spillback"), [0, 5, 10, 17, 25, 35, 44, 50, 60, 70]
    cities = {"Case I": city, "The city with dear FRT": second.replace(frt_fixed_cost=DEAR)}
    ax, lines = _panel("What priority adds to a gate, in the paper's model"), []
    for (name, p), line in zip(cities.items(), ["-", "--"], strict=True):
        alone = solve(p, True, priority=False).cost
        saved = [alone - model.with_lane(p, room).cost for room in lanes]
        ax.plot(lanes, saved, line, marker=".", color=plots.FRT, label=name)
        lines.append(
            f"{name}: priority saves ${saved[lanes.index(10)]:z.2f} with a lane past 10 cars, "
            f"and ${alone - solve(p, True).cost:z.2f} with an unlimited lane."
        )
    ax.set(xlabel="Queued cars that FRT's lane passes", ylabel=r"Saved on a trip [\$]")
    _finish()
    print(*lines, sep="\n")


def blocked_trips() -> None:
    days = pd.read_csv(Path(__file__).parent / "streets/summary/days.csv").query("day > 20")
    cases = {"approaches": "400 m for the queue", "long_approaches": "4 km for the queue"}
    costs = days[days["case"].isin(cases)].groupby(["control", "case"])[["cost", "local_cost"]]
    saved = costs.mean().loc[False] - costs.mean().loc[True]
    ax, places = _panel("A gate on simulated streets, with cars alone"), np.arange(len(saved))
    for shift, column, colour, who in [
        (-0.17, "cost", plots.CAR, "A commuter to the downtown"),
        (0.17, "local_cost", plots.INK, "A local trip that turns off before the gate"),
    ]:
        bars = ax.bar(places + shift, saved[column], 0.32, color=colour, label=who)
        ax.bar_label(bars, [f"{amount:+z.2f}" for amount in saved[column]], padding=2)
    ax.axhline(0, color="0.6", linewidth=0.8, linestyle="-")
    ax.set_xticks(places, saved.index.map(cases))
    ax.set(ylabel=r"The gate saves on a trip [\$]", ymargin=0.15)
    _finish()


def people_who_move(city: Parameters) -> None:
    model = model_of("land_use")
    cities = {
        "Gate, with FRT\nand priority": city,
        "Gate, with\ncars alone": city.replace(frt_vehicles=0),
    }
    stages = [model.move(Scenario(parameters=p), model.Housing()) for p in cities.values()]
    found = pd.DataFrame([model.account(*three) for three in stages], list(cities)).fillna(0)
    ax = _panel("Case I: where the gate's saving goes once people have moved")
    model.draw_account(ax, found)
    _finish()
    for name, row in found.iterrows():
        print(
            f"{' '.join(name.split())}: of ${row['saving']:.2f} the household keeps "
            f"{row['kept']:.0%}, and the suburb grows {row['longer']:z.0%} longer."
        )
