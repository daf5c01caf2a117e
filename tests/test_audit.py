"""The audit's findings are pinned here: a change in either direction fails."""

import pandas as pd
import pytest
import report
import verdicts
from support import ROOT

from bathtub import config, numerical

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
    ("Section 6.1", "Table 1 follows from the stated parameters"): "1 of 25 cells",
    ("Section 6.1", "Fleet with the least cost under control"): "12.0000",
    (
        "Section 6.1",
        "Control lasts longer with a larger fleet",
    ): "true at 0 of 19 points, n_F^c 2 to 20",
    ("Section 6.2", "F_F at which ΔF = αΔT_f"): "8.0449",
    (
        "Section 6.3",
        "Left of ΔF = 2αΔT_f, more vehicles raise the car share",
    ): "true at 0 of 97 points, F_F 0 to 5 and n_F^c 2 to 20",
    ("Proposition 4", "Eq. 48: growth of the queue in Case I, cars per hour"): "44.1800",
    (
        "Appendix B",
        "Under Assumption 1 and at or below the bound on θ_p, the gate never closes",
    ): "N = 60: θ_p = 2.052, bound 2.103",
    (
        "Conclusions",
        "If ΔF < 2αΔT_f, FRT is not used during control",
    ): "Case I: 121.2 riders during control",
}


@pytest.fixture(scope="module")
def rows():
    return report.audit(SETS)


def test_the_known_discrepancies_are_the_only_ones(rows):
    failing = rows[rows["verdict"] == "not reproduced"].set_index(["source", "item"])
    assert failing["computed"].to_dict() == NOT_REPRODUCED
    assert rows["verdict"].value_counts().to_dict() == {
        "reproduced": 98,
        "not reproduced": 14,
        "partly": 13,
    }
    assert rows["source"].isin(["Table 1", "Table 2"]).sum() == 55
    assert rows.query("verdict == 'partly'")["explanation"].str.startswith("True for").all()


def test_every_row_equals_the_committed_report(rows):
    committed = pd.read_csv(ROOT / "figures/replication.csv", dtype=str, keep_default_na=False)
    pd.testing.assert_frame_equal(rows, committed)


def test_the_second_solver_reaches_every_verdict_too(rows):
    assert report.audit(SETS, numerical.solve)["verdict"].tolist() == rows["verdict"].tolist()


def test_verdicts_follow_the_model():
    changed = report.audit(
        SETS | {"fixed_cost_study": SETS["fixed_cost_study"].replace(commuters=203)}
    )
    assert (changed.query("source == 'Table 2'")["verdict"] == "reproduced").sum() < 15


def test_a_partial_statement_says_where():
    holds = pd.Series([True, True, False, True], pd.Index([1, 2, 3, 4], name="frt_vehicles"))
    assert verdicts.over("", "", holds)[-2:] == ("partly", "True for n_F^c 1 to 2, 4.")
    with pytest.raises(ValueError, match="no case"):
        verdicts.verdict()
