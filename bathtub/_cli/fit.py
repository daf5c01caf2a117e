"""What `bathtub fit` does: from measurements to a scenario file and a picture of the fit."""

import math
import os
import textwrap
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from bathtub._city import fields
from bathtub._city.scenario import LABELS, Scenario
from bathtub._errors import InputError, RushHourWarning, SolveError, caution
from bathtub._files import documents, units
from bathtub._files.output import printable, replacing, write_text
from bathtub._model.names import NAMES
from bathtub._solve import solve
from bathtub.calibration import SpeedFit, fit_speed_curve

_DISTANCES = ("car_trip_length", "frt_trip_length")
#: How the picture of a fit is known, so that the next fit may replace it.
_MAKER = "bathtub fit"


def fit_city(
    table: Path, output: Path | None, base: Path | None, settings: Mapping[str, str], **options: Any
) -> str:
    """Fit the table, write the files, and return what the user should know.

    `base` is a scenario file, and `settings` are values as that would give them. They supply what
    is not fitted. `options` go to `fit_speed_curve`.
    """
    if output is not None:
        _check_free(output)
    given = fields.read_file(base) if base else {}
    values = fields.read(given, {})  # with a unit of distance, if the file names or implies one
    given = {name: (given.get(name, [name])[0], value) for name, value in values.items()}
    if "distance_unit" in given or any(name in given for name in _DISTANCES):
        own = values.get("distance_unit", Scenario.distance_unit)
        if options["distance_unit"] not in (None, own):
            raise InputError(f"{base} is in {own}, so the results are too. Leave out the unit.")
        options["distance_unit"] = own
    changes = documents.fields(settings, fields.recogniser())
    if "distance_unit" in changes:
        raise InputError("the unit of distance is set with --distance-unit.")
    fitted = {"free_flow_speed", "jam_accumulation", "speed"}
    # Until the jam value is known, it must not limit the fleet.
    draft = {k: v for k, v in (given | changes).items() if k not in (*fitted, *_DISTANCES)}
    draft["jam_accumulation"] = "jam_accumulation", 1e300
    fit = fit_speed_curve(table, base=fields.scenario_from(draft).parameters, **options)

    values = {k: v for k, v in fit.estimates["estimate"].items() if k in NAMES}
    if clash := [name for name in changes if name in (*fitted, *values)]:
        raise InputError(f"{clash[0]} is fitted, so it cannot be set.")
    for name in set(changes) & set(_DISTANCES):
        if units.length(name, changes[name][1])[1] and not fit.distance_unit:
            raise InputError(f"{name} has a unit, but the table has none. Give --distance-unit.")
    given = {k: v for k, v in (given | changes).items() if k not in (*fitted, *values)}
    measured = values | {"speed": fit.scenario.speed, "distance_unit": fit.scenario.distance_unit}
    city = fields.scenario_from(given | {k: (k, v) for k, v in measured.items()})
    defaults = {k: v for k, v in city.parameters.to_dict().items() if k not in (*given, *values)}
    origin = f"The speed curve is fitted to {printable(table.name)}."
    if defaults:
        origin += f" Unless edited since, these are the paper's defaults: {', '.join(defaults)}."
    city = city.replace(
        name=city.name or (output or table).stem, description=f"{city.description} {origin}".strip()
    )
    _check_units(city, fit, defaults)
    _check_demand(city, "commuters" in defaults)
    lines = [repr(fit), "", _comparison(fit, city.distance_unit)]
    if defaults:
        listed = ", ".join(f"{name}={value:g}" for name, value in defaults.items())
        lines += ["", "Still the paper's defaults (change them with --set, or in the file):"]
        lines += [textwrap.indent(textwrap.fill(listed, 90), "  ")]
    if output is not None:
        _write(output, _as_yaml(city, fit, given, defaults), fit, city)
        lines += ["", f"Wrote {output} and {output.with_suffix('.png')}"]
    return "\n".join(map(printable, "\n".join(lines).split("\n")))


def _check_free(output: Path) -> None:
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{output}: the output is a scenario file, and must end in .yaml.")
    picture = output.with_suffix(".png")
    for path in [output] if _is_of_a_fit(picture) else [output, picture]:
        if os.path.lexists(path):
            raise InputError(
                f"{path} exists already, and is left as it is. Remove it, or choose another name."
            )


def _is_of_a_fit(picture: Path) -> bool:
    """Such a picture outlives its scenario where Snakemake deletes a rule's output to run it."""
    with suppress(OSError):
        return picture.is_file() and f"Software\0{_MAKER}".encode() in picture.read_bytes()[:200]
    return False


def _check_units(city: Scenario, fit: SpeedFit, defaults: Mapping[str, float]) -> None:
    if fit.distance_unit is None:
        caution(
            "the table has no unit of distance, and its time is taken to be in hours. Give "
            "--distance-unit, or the unit of each column."
        )
    lengths = [f"{name} = {defaults[name]:g}" for name in _DISTANCES if name in defaults]
    if lengths and fit.distance_unit not in (None, "mile"):
        caution(
            f"the paper's trip lengths are in miles, but count as {city.distance_unit} here: "
            f"{', '.join(lengths)}. Give your own, as in --set car_trip_length=4."
        )


def _check_demand(city: Any, by_default: bool) -> None:
    """Say if the number of commuters leaves the city's report with nothing to show."""
    p, city = city.parameters, city.replace(model="paper", groups=None)  # near enough for advice
    demand = f"{'the default of ' if by_default else ''}{p.commuters:,.0f} commuters"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RushHourWarning)
        try:
            hours = solve(city).rush_hour_length
        except SolveError:
            hours = math.inf
        try:  # those who arrive while the gate is open are as many, however great the demand
            crowd = solve(city.replace(commuters=1e3 * p.jam_accumulation), control=True)
        except SolveError as error:
            raise InputError(f"the fitted city cannot be solved: {error}") from None
    least = sum(count for group, count in crowd.subtotals.items() if "during" not in group)
    advice = "Give the number who travel in the rush hour with --set commuters=N."
    others = "Check the network's length, the trip lengths and the columns' units too."
    if hours > 24:
        caution(f"with {demand} the rush hour lasts over a day. {advice} {others}")
    elif crowd.control_active and p.commuters <= least:
        caution(
            f"with {demand} the gate never closes, and control changes nothing. It has an effect "
            f"from about {float(f'{least:.2g}'):,.0f} commuters. {advice} {others}"
        )
    elif by_default:
        caution(f"{demand} is the paper's, and every result depends on it. {advice}")


def _comparison(fit: SpeedFit, distance: str) -> str:
    assert fit.comparison is not None
    lines = [f"{'Curve':<12}{'R²':>7}{'Jam':>11}  Capacity [veh·{distance}/h]"]
    lines += [
        f"{name:<12}{score:>7.3f}{jam:>11,.0f}  {capacity:,.0f}"
        for name, score, capacity, jam in fit.comparison.itertuples()
    ]
    return "\n".join([*lines, f"{'measured':<30}  {fit.measured_capacity:,.0f}"])


def _as_yaml(
    city: Scenario, fit: SpeedFit, given: Mapping[str, Any], defaults: Mapping[str, float]
) -> str:
    def entry(name: str, value: Any) -> str:
        flow = None if isinstance(value, dict | list) else False
        return yaml.safe_dump(
            {name: value}, allow_unicode=True, sort_keys=False, default_flow_style=flow
        ).rstrip("\n")

    def remark(name: str) -> str:
        unit = NAMES[name].unit.format(distance=city.distance_unit, currency=city.currency)
        return printable(f"{NAMES[name].meaning} [{unit}]" if unit else NAMES[name].meaning)

    known, errors = fields.written(city), fit.estimates["standard_error"]
    lines = [entry("format", documents.FORMAT)]
    lines += [entry(name, known[name]) for name in LABELS]
    lines += ["", f"# Fitted to {len(fit.data):,} rows, R² = {fit.r_squared:.3f}."]
    doubts = {
        "The data never pass capacity: the jam value is an extrapolation.": fit.extrapolated,
        f"The {fit.best_curve} curve fits better.": fit.best_curve != fit.speed.name,
    }
    lines += [f"# {text}" for text in (*fit.remarks, *filter(doubts.get, doubts))]
    for name in (name for name in NAMES if name in errors):
        error = f"± {float(f'{errors[name]:.2g}'):g}"
        if name == "jam_accumulation" and fit.undetermined:
            error = "undetermined: the data fit very different values about as well"
        lines.append(f"{entry(name, known[name])} # {error}")
    if city.speed is not None:
        lines += [entry("speed", known["speed"])]
    if own := [name for name in known if name in given and name not in LABELS]:
        lines += ["", "# Given.", *(entry(name, known[name]) for name in own)]
    if defaults:
        lines += [
            "",
            "# The paper's defaults, which describe no real city. To change one, uncomment it.",
        ]
        lines += [f"# {name}: {value:g} # {remark(name)}" for name, value in defaults.items()]
    return "\n".join([*lines, ""])


def _write(output: Path, text: str, fit: SpeedFit, city: Scenario) -> None:
    """Both files, or neither."""
    from bathtub import plots  # Matplotlib is slow to import

    with replacing(picture := output.with_suffix(".png")) as partial:
        partial.write_bytes(plots.fit_picture(fit, city.units, _MAKER))
        _check_free(output)  # again, as the fit may have taken a while
    try:
        write_text(output, text)
    except BaseException:
        picture.unlink()
        raise
