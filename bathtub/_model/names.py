"""What each parameter is called in code, in the paper and on an axis."""

from typing import NamedTuple

from bathtub._errors import fold


class Name(NamedTuple):
    symbol: str
    latex: str
    meaning: str
    unit: str  # {distance} and {currency} stand for the scenario's units
    aliases: tuple[str, ...] = ()


class Units(NamedTuple):
    """The words on the axes. Nothing is converted."""

    distance: str = "mile"
    currency: str = "$"


NAMES = {
    "free_flow_speed": Name("v_f", "v_f", "Free-flow speed", "{distance}/h"),
    "jam_accumulation": Name("n_j", "n_j", "Jam accumulation", "veh"),
    "frt_pcu": Name("η", r"\eta", "Car units per FRT vehicle", "", ("eta",)),
    "frt_speed_ratio": Name("m", "m", "FRT speed over car speed", ""),
    "frt_vehicles": Name("n_F^c", "n_F^c", "FRT vehicles downtown", "veh"),
    "value_of_time": Name("α", r"\alpha", "Value of time", "{currency}/h", ("alpha",)),
    "frt_value_of_time": Name(
        "α_F", r"\alpha_F", "Value of time on FRT", "{currency}/h", ("alpha_F",)
    ),
    "early_penalty": Name("β", r"\beta", "Cost of being early", "{currency}/h", ("beta",)),
    "late_penalty": Name("γ", r"\gamma", "Cost of being late", "{currency}/h", ("gamma",)),
    "discomfort": Name("λ", r"\lambda", "Cost of crowding", "{currency}/pax", ("lambda",)),
    "car_fixed_cost": Name("F_c", "F_c", "Car fixed cost", "{currency}"),
    "frt_fixed_cost": Name("F_F", "F_F", "FRT fixed cost", "{currency}"),
    "car_trip_length": Name("L_c", "L_c", "Car trip length", "{distance}"),
    "frt_trip_length": Name("L_F", "L_F", "FRT trip length", "{distance}"),
    "commuters": Name("N", "N", "Commuters", "pax"),
    "desired_arrival": Name("t*", "t^*", "Desired arrival time", "h", ("t_star",)),
    "frt_capacity": Name("O_F^max", r"O_F^{\max}", "Places per FRT vehicle", "pax"),
}

#: The values of `frt_use`, as tables and legends show them.
USE_WORDS = {
    "only": "by everyone",
    "throughout": "throughout",
    "shoulders_and_peak": "early, late and at the peak",
    "shoulders": "early and late",
    "peak": "at the peak alone",
    "none": "by nobody",
}


#: Every folded way to write a parameter, with its name in code.
SPELLINGS = {
    fold(spelling): name
    for name, entry in NAMES.items()
    for spelling in (name, entry.symbol, *entry.aliases)
}
