"""The audit's findings are pinned here: a change in either direction fails."""

import grids
import pandas as pd
import premises
import propositions
import pytest
import report
from printed_equations import CORRECTED, DEMAND
from support import CASE_1, ROOT, SECTION_6_2, afresh

from bathtub import config, numerical, solve

SETS = {
    name: config.parameters(name)
    for name in ("case_1", "case_2", "fleet_study", "fixed_cost_study", "light_demand")
}
NOT_REPRODUCED = {
    ("Table 1", "n_F^c = 15: cost under control"): "28.2043",
    ("Table 1", "n_F^c = 15: FRT share under control [%]"): "55.9574",
    ("Table 1", "n_F^c = 20: cost under control"): "28.9330",
    ("Table 1", "n_F^c = 20: FRT share under control [%]"): "61.8351",
    ("Table 1", "n_F^c = 20: cost ratio"): "0.4047",
    ("Table 2", "F_F = 3: FRT share [%]"): "53.3854",
    (
        "Section 6.1",
        "Table 1 follows from the stated parameters",
    ): "cells of 25 that match: 1 in Case I, 1 in Case II",
    ("Section 6.1", "Fleet with the least cost under control"): "12.0000",
    (
        "Section 6.1",
        "Control lasts longer with a larger fleet",
    ): "true at 0 of 19 steps, n_F^c 2 to 20",
    ("Section 6.2", "F_F at which ΔF = αΔT_f"): "8.0449",
    (
        "Section 6.3",
        "At low F_F, more vehicles raise the car share",
    ): "true at 0 of 78 steps, F_F 0 to 5 and n_F^c 2 to 20",
    (
        "Proposition 4",
        "Eq. 48: growth of the queue met, in cars per hour of arrival time",
    ): "44.1800",
    (
        "Appendix B",
        "Under Assumption 1 and at or below the bound on θ_p, the gate never closes",
    ): "θ_p = 2.052, bound 2.103",
    (
        "Conclusions",
        "FRT is not used during control unless ΔF exceeds the difference in travel time cost",
    ): "121.2 riders during control",
}
PARTLY = {
    "Left of both lines, FRT is used throughout without control": "12 of 21",
    "While ΔF > αΔT_f, a higher F_F raises the gain from control": "23 of 26",
    "At low F_F, more vehicles lower the cost without control": "73 of 78",
    "At high F_F, more vehicles raise the cost without control": "295 of 298",
    "Under control, more vehicles raise the cost only right of both lines": "59 of 94",
}


@pytest.fixture(scope="module")
def rows():
    return report.audit(SETS)


def test_the_known_discrepancies_are_the_only_ones(rows):
    failing = rows[rows["verdict"] == "not reproduced"].set_index(["source", "item"])
    assert failing["computed"].to_dict() == NOT_REPRODUCED
    partly = rows[rows["verdict"] == "partly"].set_index("item")
    assert partly["computed"].str.extract(r"(\d+ of \d+)")[0].to_dict() == PARTLY
    assert partly["explanation"].str.startswith("True for").all()
    assert rows["verdict"].value_counts().to_dict() == {
        "reproduced": 101,
        "not reproduced": 14,
        "partly": 5,
    }
    assert rows["source"].isin(["Table 1", "Table 2"]).sum() == 55


@pytest.mark.quick
def test_every_row_equals_the_committed_report(rows):
    committed = pd.read_csv(ROOT / "figures/replication.csv", dtype=str, keep_default_na=False)
    pd.testing.assert_frame_equal(rows, committed)
    assert list(rows)[:6] == ["source", "item", "published", "computed", "verdict", "explanation"]


@afresh
def test_the_second_solver_reaches_every_verdict_too(rows):
    assert report.audit(SETS, numerical.solve)["verdict"].tolist() == rows["verdict"].tolist()


def test_a_claim_has_one_row_which_states_its_premises(rows):
    assert not rows.duplicated(["item", "premises"]).any()
    assert rows["premises"].str.startswith("Case I").all()
    assert set(rows.query("source == 'Table 1'")["premises"]) == {"Case I with λ = 1, F_F = 1"}
    assert (rows["also_stated_in"] == "Abstract, Conclusions").sum() == 5


def test_a_step_counts_only_if_both_of_its_ends_meet_the_premises():
    grid = grids.Grid.solve("", SECTION_6_2, solve, frt_fixed_cost=[18, 19, 20, 21])
    assert grid.rises("", "cost under control").verdict == "partly"
    row = grid.given(premises.ABOVE_BOUND).rises("", "cost under control")
    assert (row.computed, row.verdict) == ("true at 1 of 1 steps, F_F 19", "reproduced")
    assert row.premises == "Case I with F_c = 11, L_F = 7, N = 200; θ_p > its bound"
    assert grid.given(premises.LEFT).rises("", "cost").verdict == "not tested"


def test_a_scenario_outside_the_premises_refutes_nothing(rows):
    found = propositions.counterexamples(SETS["case_2"], CASE_1, solve)
    untested = pd.DataFrame(found).query("source != 'Proposition 4'")
    assert untested["verdict"].tolist() == ["not tested"] * 2
    assert "not tested" in report.summary(pd.concat([rows, untested], ignore_index=True))


def test_a_partial_statement_says_where():
    holds = pd.Series([True, True, False, True], pd.Index([1, 2, 3, 4], name="frt_vehicles"))
    assert grids.where(holds) == "n_F^c 1 to 2, 4"


# Each check must be able to fail. These are wrong models to try that on.


class Disguised:
    """The equilibrium of one city, passed off as that of another."""

    def __init__(self, actual, claimed):
        self.actual, self.claimed, self.parameters = actual, claimed, claimed.parameters

    def at(self, *index):
        return Disguised(self.actual.at(*index), self.claimed.at(*index))

    def __getattr__(self, name):
        return getattr(self.claimed if name == "theta" else self.actual, name)


def misreading(**changes):
    """A solver that gets some parameters wrong, but θ right, so the same premises are met."""

    def solver(p, control=False, **options):
        wrong = p.replace(**{name: change(p) for name, change in changes.items()})
        return Disguised(solve(wrong, control, **options), solve(p, control, **options))

    return solver


def gate_at(set_point, always=False):
    def solver(p, control=False, **_):
        gate = (True, set_point) if control or always else ()
        return Disguised(solve(p, *gate), solve(p, control))

    return solver


def changed(**values):
    return {name: p.replace(**values) for name, p in SETS.items()}


#: Parameter sets and a solver.
WRONG = {
    "driving is very dear": (changed(car_fixed_cost=30, frt_vehicles=6), solve),
    "vehicles take no road space": (changed(frt_pcu=0, car_fixed_cost=6), solve),
    "the gate is always there": (SETS, gate_at(0.5, always=True)),
    "the gate closes too late": (SETS, gate_at(0.95)),
    "the gate closes too early": (SETS, gate_at(0.05)),
    "a fare is a subsidy": (SETS, misreading(frt_fixed_cost=lambda p: 3 - p.frt_fixed_cost)),
    "dear FRT is cheap": (SETS, misreading(frt_fixed_cost=lambda p: 20 - p.frt_fixed_cost)),
}
UNIQUENESS = {"The cost without control is unique", "The cost under control is unique"}


@pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")
def test_every_check_that_passes_fails_for_some_wrong_model_or_scenario(rows):
    passing = rows.query("verdict == 'reproduced'")
    survivors = set(zip(passing["source"], passing["item"], strict=True))
    for sets, solver in WRONG.values():
        failing = report.audit(sets, solver).query("verdict in ['partly', 'not reproduced']")
        survivors -= set(zip(failing["source"], failing["item"], strict=True))
    assert {item for _, item in survivors} <= UNIQUENESS  # which the next test covers


@pytest.mark.parametrize(
    ("checks", "number", "wrong", "eq"),
    [
        (
            propositions.without_control,
            39,
            DEMAND[39],
            solve(SECTION_6_2.replace(frt_fixed_cost=3)),
        ),
        (
            propositions.with_control,
            69,
            DEMAND[69] - DEMAND[54],
            solve(CASE_1.replace(commuters=61), control=True),
        ),
    ],
    ids=["the printed sign of Eq. 39", "Eq. 69 without Eq. 54"],
)
def test_uniqueness_fails_for_equations_that_do_not_join_up(checks, number, wrong, eq, monkeypatch):
    assert len(propositions.crossings(eq)) == 1
    monkeypatch.setitem(CORRECTED, number, wrong)
    found = propositions.crossings(eq)
    # The solver's root is still there, with a rising demand. The second one lies elsewhere.
    assert len(found) == 3
    assert any(low <= eq.theta <= high for low, high in found)
    (row,) = (row for row in checks(SECTION_6_2, solve) if row.item in UNIQUENESS)
    assert row.verdict == "partly"


def test_a_check_that_fails_passes_for_a_model_in_which_the_claim_is_true():
    def without_priority(p, control=False):
        return Disguised(solve(p, control, priority=not control), solve(p, control))

    def verdict(source, solver):
        found = propositions.counterexamples(CASE_1, SETS["light_demand"], solver)
        return next(row.verdict for row in found if row.source == source)

    assert verdict("Conclusions", without_priority) == "reproduced"
    assert verdict("Appendix B", gate_at(0.6)) == "reproduced"
