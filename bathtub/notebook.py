"""What lets a notebook run from any folder of its project, and say what it has done."""

from __future__ import annotations

import os
from pathlib import Path

from bathtub import config
from bathtub._city import fields
from bathtub._city.scenario import Scenario, require_single
from bathtub._files.text import PathLike
from bathtub._model.names import NAMES
from bathtub._scaffold import project

__all__ = ["compare_with_text", "locate", "say_where"]

_SECTION_6_2 = {"frt_trip_length": 7, "car_fixed_cost": 11, "commuters": 200}
#: How each city that our prose describes differs from Case I. They stand here and in
#: config/paper.yaml, since an edit to that file changes the runs, and leaves the prose as it is.
_DESCRIBED: dict[str, dict[str, float]] = {
    "case_1": {},
    "case_2": {"frt_fixed_cost": 1},
    "fleet_study": {"frt_fixed_cost": 1, "discomfort": 1},
    "fixed_cost_study": {**_SECTION_6_2},
    "gap_example": {**_SECTION_6_2, "frt_fixed_cost": 4, "commuters": 150},
    "no_gap_example": {**_SECTION_6_2, "frt_fixed_cost": 1},
    "gated_no_gap_example": {**_SECTION_6_2, "frt_fixed_cost": 4},
    "gated_gap_example": {**_SECTION_6_2, "frt_fixed_cost": 6.5, "commuters": 140},
    "frt_only": {**_SECTION_6_2, "frt_fixed_cost": 0, "frt_vehicles": 15},
    "light_demand": {"commuters": 60},
    "dear_frt": {**_SECTION_6_2, "frt_fixed_cost": 15},
    "dearest_frt": {**_SECTION_6_2, "frt_fixed_cost": 20},
}
#: What it means for a field to be None.
_UNSET = {
    "frt_value_of_time": "the same as value_of_time",
    "frt_capacity": "unlimited",
    "set_point": "at the greatest flow",
    "groups": "none",
}


def locate(name: PathLike, folder: PathLike = "") -> Path:
    """The way from the working folder to a file or folder of the project.

    The project is the nearest folder, in or above the working folder, with a config/paper.yaml.
    `name` is looked for from the project's `folder`, then from the working folder, and then from
    the project itself. If it is nowhere, it is returned as it is.

    Examples
    --------
    ``pd.read_csv(locate("data/counts.csv"))`` reads the same file wherever the kernel started.
    """
    given, root = Path(name).expanduser(), project()
    if not given.is_absolute():
        for place in (root / folder / given, given, root / given):
            if place.exists():
                return Path(os.path.relpath(place))
    return given


def compare_with_text(**cities: config.Entry) -> None:
    """Print how each city differs from the one that the notebook's text describes, if it does.

    A keyword is a name in config/paper.yaml, for the city in the text. Its value is the city that
    the notebook was given, in any form that `config.scenario` takes.

    Examples
    --------
    ``compare_with_text(case_1={"commuters": 250})`` reports the 250 commuters in place of 300.
    """
    lines = []
    for name, entry in cities.items():
        described = config.scenario(_DESCRIBED.get(name, name))
        given, told = _in_words(config.scenario(entry)), _in_words(described)
        if differing := [field for field in given if given[field] != told[field]]:
            lines.append(f"The text describes the city {name}, and this run was given another:")
            lines += [f"  {field} is {given[field]}, not {told[field]}" for field in differing]
    if lines:
        print(*lines, "The outputs are this run's, and the text may not hold for them.", sep="\n")


def _in_words(city: Scenario) -> dict[str, str]:
    require_single(city, "compare_with_text")
    values = {name: getattr(city.parameters, name) for name in NAMES}
    values |= {name: field.cell(getattr(city, name)) for name, field in fields.CHOICES.items()}
    values |= {
        "set_point": city.extras.get("set_point"),
        "groups": values["groups"] or None,
        "distance_unit": city.distance_unit,
        "currency": city.currency,
    }
    words = {name: f"{v:.12g}" if isinstance(v, float) else str(v) for name, v in values.items()}
    return words | {name: unset for name, unset in _UNSET.items() if values[name] is None}


def say_where(output_dir: PathLike | None) -> None:
    """Print the whole path of the folder that the notebook has saved in, if it has one.

    In the pipeline it prints nothing, as the files then move on from that folder.
    """
    if output_dir is None or os.getenv(config.RUN):
        return
    folder = Path(output_dir).resolve()
    outside = "" if folder.is_relative_to(project()) else ", which is outside the project"
    print(f"Saved in {folder}{outside}.")
