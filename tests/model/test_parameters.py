import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from support import CASE_1, SECTION_6_2

from bathtub import InputError, Parameters, numerical, solve, sweep, thresholds


@pytest.mark.parametrize("name", [*CASE_1.to_dict(), "frt_value_of_time"])
@pytest.mark.parametrize("value", [np.nan, np.inf, "5", True, [1, True], 1j, [1, [2]], {}, 10**400])
def test_what_is_not_a_finite_number_is_refused(name, value):
    with pytest.raises(ValueError, match=f"^{name} = .* is not allowed: it must be"):
        Parameters(**{name: value})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"commuters": 0}, "commuters = 0 is not allowed: it must be a finite number > 0"),
        ({"commuters": None}, "commuters = None"),
        ({"frt_vehicles": [1, -2]}, "frt_vehicles = -2 (at index 1)"),
        ({"frt_speed_ratio": 1.1}, "> 0 and ≤ 1"),
        (
            {"frt_vehicles": 100},
            "jam_accumulation = 100 is not allowed: it must be > frt_pcu × frt_vehicles = 120",
        ),
        (
            {"early_penalty": 20},
            "value_of_time = 20 is not allowed: it must be > early_penalty = 20",
        ),
        ({"frt_value_of_time": 5}, "frt_value_of_time = 5"),
        ({"comuters": 5}, "did you mean 'commuters'?"),
        ({"alpha": 5}, "did you mean 'value_of_time'?"),
        (
            {"commuters": [1, 2], "discomfort": [1, 2, 3]},
            "discomfort (3,), commuters (2,) do not broadcast",
        ),
    ],
)
def test_messages_name_the_parameter_the_value_and_the_rule(changes, message):
    for make in (Parameters, CASE_1.replace):
        with pytest.raises(InputError, match=re.escape(message)):
            make(**changes)


def test_parameters_are_frozen_copies():
    values = np.array([100.0, 200.0])
    p = Parameters(commuters=values)
    values[0] = -1
    assert p == Parameters(commuters=pd.Series([100, 200])) != CASE_1
    assert len({CASE_1, Parameters(commuters=np.int8(100)).replace(commuters=300)}) == 1
    with pytest.raises(ValueError, match="read-only"):
        p.commuters[0] = -1
    with pytest.raises(dataclasses.FrozenInstanceError):
        p.commuters = 1


def test_the_value_of_time_on_frt_follows_until_it_is_set():
    assert CASE_1.replace(value_of_time=30).effective_frt_value_of_time == 30
    assert (
        CASE_1.replace(frt_value_of_time=15).replace(value_of_time=30).effective_frt_value_of_time
        == 15
    )


@pytest.mark.parametrize("solver", [solve, numerical.solve])
def test_a_sweep_has_a_row_per_combination(solver):
    table = sweep(
        CASE_1,
        solver=solver,
        frt_vehicles=(n for n in (5, 9)),
        frt_fixed_cost=[1, 2],
        set_point=0.5,
    )
    assert list(table)[:8] == [
        "frt_vehicles",
        "frt_fixed_cost",
        "set_point",
        "cost",
        "frt_share",
        "control_cost",
        "control_frt_share",
        "cost_ratio",
    ]
    assert table.iloc[:, :2].to_numpy().tolist() == [[5, 1], [5, 2], [9, 1], [9, 2]]
    assert table.iloc[1, 3:8].tolist() == pytest.approx(
        [48.687217, 0.038460, 26.673301, 0.442429, 0.547850], abs=1e-6
    )


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"frt_vehicle": [1]}, "did you mean 'frt_vehicles'"),
        ({"commuters": []}, "not empty"),
        ({"commuters": [[1, 2]]}, "flat list"),
        ({"commuters": "300"}, "not allowed"),
        ({"commuters": range(1, 10**30)}, "limit"),
        ({"commuters": range(1, 10**5), "discomfort": range(1, 10**5)}, "limit"),
    ],
)
def test_bad_sweeps(axes, message):
    with pytest.raises(InputError, match=message):
        sweep(CASE_1, **axes)


@pytest.mark.parametrize("name", ["frt_fixed_cost", "frt_vehicles"])
def test_thresholds_meet_their_definition(name):
    for multiple, value in thresholds(SECTION_6_2, name).items():
        p = SECTION_6_2.replace(**{name: value})
        assert p.fixed_cost_gap == pytest.approx(multiple * p.time_cost_gap)
    assert np.isnan(thresholds(CASE_1.replace(frt_fixed_cost=9), "frt_vehicles")[1])
