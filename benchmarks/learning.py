"""The time and the error of learning from day to day: python benchmarks/learning.py

The baseline calls `simulate` once on the run's last departures, which is less than a day of
learning would need. The aims are 1,000 days of Case I in 3 s, and a ratio of 4 or more.
The hook is the same run through `traffic=trips.traffic(...)`; the aim is a ratio of 1.2 at most.
The regulator is a PI law, against the paper's gate through the same hook; the aim is 2 at most.
The error is that of a settled cost against a grid four times as fine, in seeded random cities.
"""

import time
from functools import partial
from timeit import timeit
from unittest.mock import patch

import numpy as np
from exact_times import simulated_gap

from bathtub import Scenario, curves, trips
from bathtub.trips._learners import learn as learn_module

CITY = Scenario()
GROUPS = {"share": [0.25] * 4, "trip_length_factor": [0.7, 0.9, 1.1, 1.3]}
#: The label, the city, whether there is a gate, and the noise.
CASES = [
    ("Case I, noise 5", CITY, False, 5),
    ("Noise 2, mostly gridlock", CITY, False, 2),
    ("A gate, noise 2", CITY, True, 2),
    ("A gate, noise 0.5", CITY, True, 0.5),
    ("A gate and 10 places, noise 2", CITY.replace(frt_capacity=10), True, 2),
    ("A gate and four groups, noise 2", CITY.replace(groups=GROUPS), True, 2),
]
learn = partial(trips.learn, progress=False)


def pi_law(morning: trips.Morning) -> float:
    cars, allowed = morning.car_accumulation, morning.allowed
    if not len(allowed):
        return 176.7
    before, now = cars.item(-2), cars.item(-1)
    return min(max(allowed.item(-1) - 10 * (now - before) + (47 - now), 26.5), 176.7)


def regulated(days: int) -> str:
    lines = ["| With a PI law | Seconds | Over the paper's gate |", "|---|--:|--:|"]
    for label, city, noise in [("Noise 4", CITY, 4), *((c[0], c[1], c[3]) for c in CASES if c[2])]:
        gates = trips.traffic(city, True), trips.traffic(city, regulator=pi_law)
        jobs = [partial(learn, city, noise=noise, days=days, traffic=gate) for gate in gates]
        rounds = [
            [timeit(job, timer=time.process_time, number=1) for job in jobs] for _ in range(9)
        ]
        ideal, real = np.min(rounds, axis=0)
        lines.append(f"| {label} | {real:.2f} | × {real / ideal:.2f} |")
    return "\n".join(lines)


def times(days: int) -> str:
    lines = [
        f"| {days:,} days | Seconds | Times faster than `simulate` | Four times the days "
        "| Through the hook |",
        "|---|--:|--:|--:|--:|",
    ]
    for label, city, control, noise in CASES:
        run = partial(learn, city, control, noise=noise)
        rows = run(days=days).last_day.departures
        # A day of gridlock can be driven only behind a gate.
        once = partial(simulated_gap, city, rows, True, None if control else 0.98)
        hooked = partial(learn, city, noise=noise, days=days, traffic=trips.traffic(city, control))
        jobs = partial(run, days=days), once, partial(run, days=4 * days), hooked
        rounds = [
            [timeit(job, timer=time.process_time, number=1) for job in jobs] for _ in range(3)
        ]
        ours, simulated, longer, hook = np.min(rounds, axis=0)
        ratios = f"{days * simulated / ours:.1f} | × {longer / ours:.1f} | × {hook / ours:.2f}"
        lines.append(f"| {label} | {ours:.2f} | {ratios} |")
    return "\n".join(lines)


def errors(count: int) -> str:
    rng, found = np.random.default_rng(0), []
    for _ in range(count):
        city = CITY.replace(
            commuters=rng.uniform(30, 400),
            frt_vehicles=rng.uniform(1, 25),
            frt_fixed_cost=rng.uniform(-2, 12),
            discomfort=rng.uniform(0.1, 2),
            late_penalty=rng.uniform(10, 60),
            set_point=rng.uniform(0.15, 0.6),
            speed=[None, curves.triangular(0.3), curves.skewed(0.4)][rng.integers(3)],
            frt_capacity=[None, rng.uniform(2, 20)][rng.integers(2)],
            priority=rng.random() < 0.7,
            groups=GROUPS if rng.random() < 0.3 else None,
        )
        run = partial(learn, city, rng.random() < 0.6, noise=np.exp(rng.uniform(0, 2.5)))
        if (ours := run()).settled:
            with patch.object(learn_module, "FINENESS", (4,)):
                finer = run(start=ours, days=200).days["cost"].iloc[-1]
            both = [ours.last_day.cost, ours.days["cost"].iloc[-1]]
            found.append(100 * np.abs(np.divide(both, finer) - 1).max())
    return (
        f"{len(found)} of {count} cities settle. Their cost differs from that on the finer grid by "
        f"{np.median(found):.2f} % in the median, and by {max(found):.2f} % at most."
    )


def report(quick: bool = False) -> str:
    """The table and the errors, in Markdown."""
    days = 20 if quick else 1000
    return "\n\n".join([times(days), regulated(days), errors(3 if quick else 100)])


if __name__ == "__main__":
    print(report())
