"""The whole audit, as one table and as a page."""

import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path

import pandas as pd
import propositions
import statements
import table_cells
from premises import Solver

from bathtub import Parameters, exhibits, solve

GREEK = {"α": r"\alpha ", "β": r"\beta ", "Δ": r"\Delta ", "θ": r"\theta ", "λ": r"\lambda "}
#: As Markdown escapes them: a symbol with an index and any factors before it, one without, or t*.
SYMBOL = re.compile(r"\b(?:\d*αΔT|[A-Za-zαθ])\\_[A-Za-z](?:\^[a-z])?\b|\b(?:ΔF|[αβθλN])\b|\bt\\\*")


def audit(sets: Mapping[str, Parameters], solver: Solver = solve) -> pd.DataFrame:
    """Every row, for the parameter sets of config/paper.yaml by name."""
    fleet, fares = sets["fleet_study"], sets["fixed_cost_study"]
    rows = chain(
        table_cells.rows("Table 1", fleet, solver),
        table_cells.rows("Table 2", fares, solver),
        statements.two_cases(sets["case_1"], sets["case_2"], solver),
        statements.stated_fleet(sets["case_1"], sets["case_2"], solver),
        statements.fleet(fleet, solver),
        statements.fixed_cost(fares, solver),
        statements.both(fares, solver),
        propositions.without_control(fares, solver),
        propositions.with_control(fares, solver),
        propositions.counterexamples(sets["case_1"], sets["light_demand"], solver),
    )
    order = ["Table", "Section", "Proposition", "Appendix", "Conclusions"]
    return pd.DataFrame(
        sorted(rows, key=lambda row: (order.index(row.source.split()[0]), row.source))
    )


HEADINGS = {
    "not reproduced": "What does not reproduce",
    "partly": "What holds in part",
    "reproduced": "What reproduces",
    "not tested": "What no scenario could test",
}


def summary(rows: pd.DataFrame) -> str:
    """The count of each verdict in each part of the paper, as Markdown."""
    parts = rows["source"].replace("Proposition.*", "Propositions", regex=True)
    counts = pd.crosstab(parts.rename("part"), rows["verdict"]).reindex(parts.unique())
    counts = counts[sorted(counts, key=["reproduced", "partly", *HEADINGS].index)]
    counts.loc["All"] = counts.sum()
    return exhibits.markdown(counts.reset_index())


def listing(rows: pd.DataFrame, verdict: str) -> str:
    """The rows with one verdict, as Markdown."""
    return _table(rows[rows["verdict"] == verdict], ["published", "computed", "explanation"])


def headlines(rows: pd.DataFrame) -> str:
    """The rows that the abstract or the conclusions state, as Markdown."""
    places = rows["source"] + rows["also_stated_in"]
    return _table(rows[places.str.contains("Abstract|Conclusions")], ["verdict"])


def _table(rows: pd.DataFrame, columns: list[str]) -> str:
    places = (rows["source"] + ", " + rows["also_stated_in"]).str.removesuffix(", ")
    shown = rows.assign(source=places)[["source", "item", "premises", *columns]]
    return with_symbols(exhibits.markdown(shown.rename(columns=str.capitalize)))


def with_symbols(markdown: str) -> str:
    """With symbols such as n_F^c set as maths. The rows spell them plainly, for the CSV file."""

    def maths(symbol: re.Match[str]) -> str:
        plain = symbol[0].replace("\\_", "_").replace("\\*", "^*")
        latex = "".join(GREEK.get(letter, letter) for letter in plain)
        return f"${latex.replace(' _', '_').strip()}$"

    return SYMBOL.sub(maths, markdown)


def save(rows: pd.DataFrame, folder: str | None) -> None:
    """Write replication.csv and replication.md, unless `folder` is None."""
    if folder is None:
        return
    intro = (
        "# Replication of Dantsuji, Takayama and Fukuda (arXiv:2208.04476)\n\n"
        "Each verdict is computed. A number is reproduced only if the model's value rounds to it.\n"
        "A statement is tested only where its premises hold. They list each parameter that differs "
        "from the paper's Case I.\nThe bound on $\\theta_p$ is that of Proposition 5. "
        "A step is named by the value that it leads up to.\n"
    )
    sections = [
        f"## {title}\n\n{listing(rows, verdict)}"
        for verdict, title in HEADINGS.items()
        if verdict in set(rows["verdict"])
    ]
    Path(folder).mkdir(parents=True, exist_ok=True)
    page = "\n".join([intro, summary(rows), *sections])
    Path(folder, "replication.md").write_text(page, encoding="utf-8", newline="\n")
    rows.to_csv(Path(folder, "replication.csv"), index=False, lineterminator="\n")
