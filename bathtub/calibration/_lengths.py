"""The lengths that turn readings into numbers of cars: of vehicles, of lanes and of the network."""

import re

import numpy as np
import pandas as pd

from bathtub._errors import InputError, caution
from bathtub._files import units
from bathtub._model.parameters import POSITIVE, Floats, Numbers, checked_scalar
from bathtub.calibration._columns import TOTALS
from bathtub.calibration._readings import Readings

#: The metres that a vehicle and a detector may take together.
VEHICLE_METRES = (2, 30)
#: The roads' lengths hardly matter if their mean densities lie within this share of each other.
ALIKE = 0.05


def counts(readings: Readings, vehicle_length: float | str | None) -> tuple[Floats, float | None]:
    """Each row's accumulation or density, and the metres of a vehicle if they went into it."""
    values, source = readings.values, readings.table.source
    if readings.counted == "occupancy":
        metres = _vehicle_metres(readings, vehicle_length)
        return values["occupancy"] / (
            metres * units.parse("m").size(readings.distance or "km")
        ), metres
    if vehicle_length is not None:
        caution(
            f"{source}: occupancy is not used, and so neither is vehicle_length.",
            see=["vehicle_length"],
        )
    if readings.counted == "time_spent":
        hours: Numbers = readings.keys.durations
        if hours is None and (readings.keys.guessed or not (hours := readings.keys.interval)):
            raise InputError(
                f"{source}: time_spent needs a time for each row. Give its unit too.", see=["units"]
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            cars = values["time_spent"] / hours
        return np.where(np.isfinite(cars) & (cars >= 0), cars, np.nan), None
    if readings.counted:
        return values[readings.counted], None
    flow, speed = values["flow"], values["speed"]
    density = np.divide(flow, speed, out=np.full_like(flow, np.nan), where=speed > 0)
    return np.where(flow == 0, 0, density), None


def _vehicle_metres(readings: Readings, given: float | str | None) -> float:
    source, (low, high) = readings.table.source, VEHICLE_METRES
    lengths = readings.values.get("vehicle_length")
    if given is not None:
        number, unit = units.length("vehicle_length", given)
        metres = checked_scalar("vehicle_length", number, POSITIVE)
        metres *= 1000 * unit.size("km") if unit else 1
    elif lengths is not None and (lengths > 0).any():
        metres = lengths[lengths > 0].mean()
        if "vehicle_length" in readings.units:
            metres /= units.parse("m").size(readings.distance or "km")
    else:
        raise InputError(
            f"{source}: occupancy needs vehicle_length, the mean length of a vehicle plus that of "
            "the detector, such as '6.5 m'.",
            see=["vehicle_length"],
        )
    if not low <= metres <= high:
        raise InputError(
            f"vehicle_length = {metres:g} m is not allowed: it must be from {low} to {high} m. "
            "A plain number is in metres.",
            see=["vehicle_length"],
        )
    return metres


def share_lanes(readings: Readings, density: Floats) -> bool:
    """Whether the density is per lane. With a column of lanes, the flow is made to match it."""
    values, source = readings.values, readings.table.source
    says = {
        name: bool(re.search("lane|ln|pl$", unit.text.lower()))
        for name, unit in readings.units.items()
        if name in ("density", "flow")
    }
    if readings.counted in TOTALS:
        return False
    per_lane = readings.counted == "occupancy" or says.get(readings.counted or "flow", False)
    if (lanes := values.get("lanes")) is None:
        if readings.motion == "flow" and len(set(says.values())) > 1:
            caution(f"{source}: only one of density and flow says per lane. Both are read alike.")
        return per_lane
    lanes[lanes == 0] = np.nan
    if not per_lane:
        name, unit = ("density", "veh/km") if readings.counted else ("flow", "veh/h")
        caution(
            f"{source}: {name} does not say per lane, so it is read as that of all the lanes of a "
            f"road. Otherwise give its unit, such as '{unit}/lane'.",
            see=["units"],
        )
    if readings.counted and "flow" in values and says.get("flow", False) != per_lane:
        matched = values["flow"] / lanes if per_lane else values["flow"] * lanes
        if per_lane and "speed" in values:  # which shows whether this flow is summed over lanes
            product = density * values["speed"]
            if np.nansum(abs(values["flow"] - product)) < np.nansum(abs(matched - product)):
                return per_lane
        elif per_lane:
            caution(
                f"{source}: flow does not say per lane, so it is divided by the lanes. Otherwise "
                "give its unit, such as 'veh/h/lane'.",
                see=["units"],
            )
        values["flow"] = matched
    return per_lane


def say_if_equal(readings: Readings, rows: pd.DataFrame) -> list[str]:
    """The remark that places without lengths count alike. It is a warning too, if that matters."""
    if "length" in readings.values:
        return []
    densities = rows.groupby("place")["count"].mean()
    if "length" not in readings.lacking and densities.min() < (1 - ALIKE) * densities.max():
        caution(
            f"{readings.table.source}: no column gives the roads' lengths, so they are taken to be "
            "equally long. Where short roads are the busier ones, the curve is then wrong. "
            "Say which column is the length, or that there is none.",
            see=["columns", "no_length"],
        )
    return ["The roads are taken to be equally long."]


def network_length(
    readings: Readings, given: float | str | None, weight: Floats | float, needed: bool
) -> float:
    source, distance, place = readings.table.source, readings.distance, readings.keys.place
    if given is not None:
        number, unit = units.length("network_length", given)
        length = checked_scalar("network_length", number, POSITIVE)
        if readings.counted == "time_spent" and not needed:
            caution(
                f"{source}: the table gives the number of cars, so network_length is not used.",
                see=["network_length"],
            )
        if unit and needed and distance not in units.KILOMETRES:
            raise InputError(
                f"{source}: network_length has a unit, but the table has none. Give the units of "
                "its columns, or its distance_unit.",
                see=["network_length", "distance_unit"],
            )
        own = readings.units.get("density")
        if unit or not own or not needed:
            return length * (unit.size(distance) if unit and needed and distance else 1)
        length /= own.size(distance or "km")  # a plain number is in the unit of the density
        if own.factor != 1 and length < 0.5:
            caution(
                f"{source}: network_length is read in the unit of the density, {own.text}, which "
                f"makes it {length:g} {distance}. Otherwise write its unit, as in '12 km'.",
                see=["network_length"],
            )
        return length
    if not needed:
        return 1.0
    if (
        "length" in readings.values
        and place is not None
        and ("length" in readings.units or not distance)
    ):
        length = float(pd.Series(weight).groupby(place).mean().drop(-1, errors="ignore").sum())
        lanes = " of lanes" if np.nansum(weight) != np.nansum(readings.values["length"]) else ""
        caution(
            f"{source}: the network is taken to be the detectors' roads, of length {length:g}"
            f"{f' {distance}' if distance else ''}{lanes}. If it is larger, give network_length.",
            see=["network_length"],
        )
        return length
    name = "flow" if readings.counted in TOTALS else "density"
    raise InputError(
        f"{source}: {name} needs network_length, the length of road that it is a mean over: of "
        "all lanes, for values per lane. Pass 1 for results per unit of length.",
        see=["network_length"],
    )
