"""The section notebooks: their exercises, their citations, and their formulas in other cities."""

import json
import re

import matplotlib.pyplot as plt
import pytest
from support import ROOT

from bathtub.config import Settings

LECTURES = sorted(ROOT.glob("notebooks/sections/section*.ipynb"))
#: Changes to Case I, which every scenario of the configuration is based on.
OTHER_CITIES = {
    "few commuters": {"commuters": 20},
    "no FRT": {"frt_vehicles": 0},
    "FRT's time is cheap": {"frt_value_of_time": 12},
    "FRT's time is dear, with few places": {"frt_value_of_time": 23, "frt_capacity": 8},
}


def cells(path):
    """Each cell's type, tags and source."""
    return [
        (cell["cell_type"], cell["metadata"].get("tags", []), "".join(cell["source"]))
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]
    ]


@pytest.mark.parametrize("path", LECTURES[1:6], ids=lambda path: path.stem)
def test_a_lecture_ends_with_exercises_that_are_solved_in_words_and_checked_in_code(path):
    outline = ""
    for kind, tags, source in cells(path):
        if "solution" in tags:
            outline += "w" if kind == "markdown" else "c" if "assert " in source else "?"
        else:
            outline += "E" if "### Exercise" in source else "."
    assert re.fullmatch(r"\.+(Ewc){2,3}", outline)


def test_every_citation_leads_to_the_bibliography_and_every_work_there_is_cited():
    bibliography = (ROOT / "docs/references.md").read_text(encoding="utf-8")
    headings = re.findall(r"^### (.*)", bibliography, re.MULTILINE)
    anchors = {heading.replace(" ", "-") for heading in headings}
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*/*.ipynb")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    cited = set(re.findall(r"references\.md#([^)]+)", text))
    assert "Vickrey-1969" in cited
    assert cited - anchors == set()
    assert anchors - cited == {"Dantsuji,-Takayama-and-Fukuda-2023"}  # which we have not seen


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("changes", OTHER_CITIES.values(), ids=OTHER_CITIES)
@pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)
def test_a_lectures_own_assertions_hold_in_another_city(path, changes, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    settings = Settings({"scenarios": {"case_1": changes}})
    names = {}
    for kind, tags, source in cells(path):
        if kind == "code":
            exec(source, names)
        if "parameters" in tags:
            for name, value in names.items():
                if isinstance(value, str) and value in settings.sections["scenarios"]:
                    names[name] = settings.parameters(value).to_dict()
