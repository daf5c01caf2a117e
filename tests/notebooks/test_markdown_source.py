"""What JupyterLab would show wrongly, found in the source. test_in_jupyterlab.py draws it."""

import re

import prose
import pytest


def test_the_readme_leads_to_all_our_pages():
    assert len(prose.NOTEBOOKS) >= 51
    assert len(prose.PAGES) - len(prose.NOTEBOOKS) >= 17


@pytest.mark.parametrize("page", prose.PAGES, ids=prose.name)
def test_no_sentence_becomes_maths(page):
    found = prose.sentences_as_maths(prose.markdown(page))
    found += [
        m for html in prose.outputs(page, "text/html") for m in re.findall(r"\$[^<$]*\$", html)
    ]
    assert found == [], f"Write a price's dollar sign as {prose.PRICE}."


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        ("from \\$48.69 to \\$26.67", True),
        ("from $48.69 to $26.67", True),
        ("from \\$5\nto \\$6", True),
        ("it costs \\$5 if $x$ is small", True),
        (f"from {prose.PRICE}5 to {prose.PRICE}6, with $2 x$ and $y$", False),
        ("\\$5\n\n\\$6, and `$a` or `$b`", False),
        ("| \\$5 | \\$6 |", False),
    ],
)
def test_the_check_tells_right_from_wrong(text, wrong):
    assert bool(prose.sentences_as_maths(text)) == wrong


@pytest.mark.parametrize("page", prose.PAGES, ids=prose.name)
def test_a_link_names_its_section_as_jupyterlab_does(page):
    lost = [to for target, to in prose.section_links(page) if to not in prose.sections(target)]
    assert lost == [], "Keep the heading's capitals and punctuation, with a hyphen for each space."


def test_the_audit_sets_its_symbols_as_maths():
    (audit,) = (page for page in prose.PAGES if page.match("audit/replication.ipynb"))
    text = prose.markdown(audit)
    assert {"$n_F^c$", "$\\theta_p$", "$2\\alpha \\Delta T_f$", "$t^*$"} <= {*prose.formulas(text)}
    words = re.sub(r"\]\(.*?\)", "", prose.MATHS.sub("", prose.CODE.sub("", text)))
    assert re.findall(r"\S*[_^]\S*", words) == []
