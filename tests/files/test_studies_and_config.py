"""Studies and the configuration."""

import re
from functools import partial

import pandas as pd
import pytest
from support import CASE_1, ROOT, SECTION_6_2

from bathtub import InputError, config, curves, numerical, studies, sweep


def study(folder, text):
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return studies.load(folder / "study.yaml")


@pytest.mark.quick
def test_shards_join_to_the_sweep_exactly(tmp_path):
    loaded = study(
        tmp_path,
        "parameters: {N: 250}\n"
        "vary: {F_F: {start: 0, stop: 5, step: 0.5}, set_point: [0.3, 5e-1]}\nshards: 5",
    )
    expected = sweep(
        CASE_1.replace(commuters=250),
        frt_fixed_cost=[i / 2 for i in range(11)],
        set_point=[0.3, 0.5],
    )
    joined = pd.concat(map(loaded.run, range(5)), ignore_index=True)
    pd.testing.assert_frame_equal(joined, expected, check_exact=True)


@pytest.mark.quick
def test_a_stored_study_opens():
    shard = studies.load(ROOT / "tests/stored/study_format_1.yaml").run(0)
    solver = partial(numerical.solve, speed=curves.triangular(0.35))
    assert len(shard) == 22
    pd.testing.assert_frame_equal(
        shard[:4], sweep(CASE_1, solver=solver, frt_vehicles=0, frt_fixed_cost=[0, 1, 2, 4])
    )


def test_only_a_real_change_makes_new_shards(tmp_path):
    texts = [
        "vary: {N: [1, 2]}",
        "# note\nvary: {commuters: [1.0, 2]}\noutput: csv",
        "vary: {N: [1, 3]}",
    ]
    first, same, other = (study(tmp_path, text).digest for text in texts)
    assert first == same != other


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("solver: numerical", "needs 'vary'"),
        (
            "vary: {N: [1]}\nshard: 2",
            "row 2, column 1: unknown name 'shard'; did you mean 'shards'",
        ),
        ("vary: {N: [1]}\nshards: 2", "from 1 to 1"),
        ("vary: {N: [1]}\nsolver: numeric", "did you mean 'numerical'"),
        ("vary: {N: [1]}\nspeed: triangular\nsolver: closed_form", "cannot honour speed"),
        ("vary: {N: [1]}\nsolver: numerical\nspeed: {curve: skewed, decay: 1}", "unknown setting"),
        ("vary: {N: [1]}\nparameters: {commuters: 1}", "given twice"),
        ("vary: {N: [1, -1]}", "row 1, column 8: commuters = -1"),
        ("vary: {N: {start: 1, stop: 2}}", "num or step"),
        ("vary: {N: {start: 1, stop: 2, num: 1e12}}", "num = 1e+12"),
        ("vary: {N: &a {start: 1, stop: 2, num: 1e5}, L_c: *a}", "limit of 1,000,000,000 rows"),
        ("vary: {frt_vehicles: [1, 90]}", "must be > frt_pcu × frt_vehicles = 108"),
    ],
)
def test_bad_studies(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(tmp_path, text)


@pytest.mark.quick
def test_the_configuration_holds_the_papers_sets():
    assert config.parameters("case_1") == CASE_1
    assert config.parameters("fixed_cost_study") == SECTION_6_2
    assert config.parameters({"based_on": "case_2", "λ": 1}) == config.parameters("fleet_study")
    assert min(len(config.values("fleets")), len(config.values("fixed_costs"))) >= 200


def test_an_overlay_reaches_what_is_based_on_it():
    settings = config.Settings(
        {"scenarios": {"case_1": {"N": "1e2"}}, "ranges": {"fleets": {"step": 19}}}
    )
    assert settings.parameters("fleet_study").commuters == 100
    assert settings.values("fleets").tolist() == [1, 20]
    with pytest.raises(InputError, match="based on itself"):
        config.Settings({"scenarios": {"case_1": {"based_on": "case_2"}}}).parameters("case_1")
    with pytest.raises(InputError, match="did you mean 'case_1'"):
        config.Settings({"scenarios": {"case1": {}}})
