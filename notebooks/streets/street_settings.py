"""What the settings of the street test mean, and their checks."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
from street_edges import Approach
from street_grid import Grid
from street_learning import HOUR, OVERTIME

from bathtub import InputError, Parameters, Scenario, scenarios, trips
from bathtub._errors import require_known

Settings = dict[str, Any]
#: What a case may set: of the city, and of the streets and the run.
OF_CITY = ["commuters", "frt_vehicles"]
OF_RUN = ["enter_anywhere", "approach", "noise", "first_seeds", "like"]
OF_APPROACH = [field.name for field in fields(Approach)]


def cases(settings: Settings) -> dict[str, Settings]:
    """Each case in full, but for those that are null or are like one that is."""
    given = settings["cases"]

    def in_full(name: str, asked_by: tuple[str, ...]) -> Settings | None:
        require_known("case", [name], given)
        if name in asked_by:
            raise InputError(f"the case {name} is like itself, by way of {', '.join(asked_by)}.")
        if given[name] is None:
            return None
        if not isinstance(given[name], dict):
            raise InputError(f"the case {name} must list its settings, or be null.")
        own = dict(given[name])
        base = in_full(own.pop("like"), (*asked_by, name)) if "like" in own else {}
        if base is not None and base.get("approach") and isinstance(own.get("approach"), dict):
            own["approach"] = base["approach"] | own["approach"]
        return None if base is None else base | own

    return {name: case for name in given if (case := in_full(name, ())) is not None}


def city(settings: Settings, case: str, fitted: str | Path, measured: str | Path) -> Scenario:
    """The bathtub that a planner would make of the measurements, with the commuters of a case."""
    trip = pd.read_csv(measured).groupby("morning")["trip_km"].first().mean()
    own = {k: v for k, v in cases(settings)[case].items() if k in OF_CITY}
    lengths = {"car_trip_length": trip, "frt_trip_length": settings["frt_detour"] * trip}
    return scenarios.load(fitted).replace(**settings["commuters"] | lengths | own)


def grid(settings: Settings, case: str, seed: int = 0) -> Grid:
    own = cases(settings)[case]
    approach = Approach(**own["approach"]) if own.get("approach") else None
    anywhere = own.get("enter_anywhere", False)
    return Grid(**settings["grid"], signal_seed=seed, enter_anywhere=anywhere, approach=approach)


def learning(settings: Settings, case: str) -> Settings:
    """The noise, the rate and the days."""
    usual = settings["learning"]
    return usual | {"noise": cases(settings)[case].get("noise", usual["noise"])}


def seeds(settings: Settings, case: str) -> list[int]:
    return settings["seeds"][: cases(settings)[case].get("first_seeds")]


def check(settings: Settings, usual: Settings) -> list[str]:
    """Refuse what the streets cannot honour, and return a remark on each time that is rounded."""
    require_known("setting", settings, usual)
    for part in ("grid", "measuring", "commuters", "learning"):
        require_known(f"setting of {part}", settings[part], usual[part])
    if settings["commuters"]["frt_pcu"]:
        raise InputError("frt_pcu must be 0, as FRT does not drive on the simulated streets.")
    if not (cases(settings) and isinstance(settings["seeds"], list) and settings["seeds"]):
        raise InputError("the street test needs a case, and a list of seeds.")
    used = Grid(**settings["grid"])
    for name in cases(settings):
        _check_case(settings, name)
    return [
        f"{name} = {asked:g} s is rounded to {getattr(used, name)} s, as UXsim moves in steps of "
        f"{used.step} s with this platoon."
        for name, asked in settings["grid"].items()
        if getattr(used, name) != asked
    ]


def _check_case(settings: Settings, name: str) -> None:
    case = cases(settings)[name]
    require_known(f"setting of {name}", case, OF_CITY + OF_RUN)
    if (approach := case.get("approach")) is not None:
        if not (isinstance(approach, dict) and approach.keys() == set(OF_APPROACH)):
            raise InputError(f"the approach of {name} must set just {', '.join(OF_APPROACH)}.")
        if case.get("frt_vehicles"):
            raise InputError(f"{name} needs frt_vehicles = 0, as FRT does not use an approach.")
    if type(first := case.get("first_seeds", 1)) is not int or first < 1:
        raise InputError(f"first_seeds of {name} must be a whole number above 0.")
    streets = grid(settings, name)
    streets.trips()
    if (hours := streets.empty_trip / HOUR) > OVERTIME:
        raise InputError(
            f"in {name} a trip can take {hours:.2g} hours on empty streets, but one of over "
            f"{OVERTIME:g} counts as gridlock. Shorten the streets or green, or raise the speed."
        )
    plan = learning(settings, name)
    plan["days"] = min(plan["days"], 1)
    trips.learn(Parameters(**settings["commuters"]), **plan)  # which checks both
