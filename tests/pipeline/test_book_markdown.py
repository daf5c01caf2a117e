"""Markdown that renders in JupyterLab renders in the book, as a browser sees it."""

import base64

import dialect
import matplotlib.pyplot as plt
import nbformat
import pytest
from prose import PRICE
from support import copy_project, run

#: Cells, each with the number of formulas that JupyterLab shows in it.
MATHS = {
    "The cost is\n\n\\begin{align}\nc &= \\alpha T \\\\\nT &= L / v\n\\end{align}": 1,
    "Straight after text\n\\begin{equation*}\na\n\n- b % a remark\n\\end{equation*}\nand on": 1,
    "so that\n$$\nv = v_f\n+ n_j\n$$\nholds.": 1,
    "$$a_1$$ and $$b_1$$ share a line": 2,
    "$$\n\\begin{align}\na &= b \\tag{1} \\\\\n\n    c &= d\n\\end{align}\n$$": 1,
    "- an item\n  $$\n  x^*\n  =\n  y^*\n  $$\n- another, with \\\\(z_1\\\\) and \\\\[z_2\\\\]": 3,
    "> quoted\n> $$\n> q_1\n> $$": 1,
    "| size | value |\n|---|---|\n| $|x|$ | last cell |": 1,
    '<div class="alert alert-info">\nIn a box, $a < b$ and $$c_1$$\n</div>': 2,
    f"`$code$` costs {PRICE}5 or {PRICE}6\n\n```\n$$fenced$$\n```\n\n    $indented$": 0,
}
OTHERS = [
    '<img src="sketch one.png" width="300"> <img src="attachment:pasted.png">',
    '<center><img src="../../data/map.png"></center>\n\n![from afar](../../data/map.png)',
    '<a href="../../data/counts.csv">the counts</a>, and [below](#A-later-Heading)',
    "[as on GitHub](#a-later-heading)",
    "---\n## A later Heading\n\n---",
    "% of commuters who ~~drive~~ ride: https://example.invalid/a, in notes.md\n\n- [x] done",
]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    project = copy_project(tmp_path_factory.mktemp("book"), [])
    for path in [*project.glob("docs/*.md"), *project.glob("docs/*.rst")]:
        path.unlink()
    (project / "README.md").write_text("# Home\n")
    (project / "data").mkdir()
    (project / "data/counts.csv").write_text("cars\n1\n")
    for file in ("notebooks/extensions/sketch one.png", "data/map.png"):
        plt.imsave(project / file, [[0, 1]])
    cells = [nbformat.v4.new_markdown_cell(text) for text in ("# Mine", *OTHERS, *MATHS)]
    pixel = base64.b64encode((project / "data/map.png").read_bytes()).decode()
    cells[1]["attachments"] = {"pasted.png": {"image/png": pixel}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells), project / "notebooks/extensions/mine.ipynb"
    )
    run(project, "snakemake", "book")
    return project / "build/book"


@pytest.mark.pipeline
def test_a_readers_page_shows_all_that_jupyterlab_shows(book, site):
    page, base, faults = site
    page.goto(base + "notebooks/extensions/mine.html")
    page.wait_for_function("!document.querySelector('.math:not(:has(mjx-container))')")
    article = page.locator("article")
    assert article.locator("mjx-container:visible").count() == sum(MATHS.values())
    assert article.locator("mjx-merror, mjx-mtext[style*=red]").count() == 0
    assert article.locator("img").evaluate_all("all => all.map(i => i.naturalWidth)") == [2] * 4
    text = article.inner_text()
    for words in (
        "and on",
        "share a line",
        "last cell",
        "% of commuters",
        "$5 or $6",
        "$indented$",
    ):
        assert words in text
    assert text.count("$") == 10  # all of them in the cell that has no maths
    assert article.locator("hr").count() == 2
    assert article.locator("s").inner_text() == "drive"
    assert article.locator("input[checked]").count() == 1
    assert article.locator("a.external").all_inner_texts() == ["https://example.invalid/a"]
    for link in ("below", "as on GitHub"):
        assert article.get_by_text(link).evaluate(
            "e => !!document.querySelector(e.closest('a').hash)"
        )
    assert (book / "data/counts.csv").read_text() == "cars\n1\n"
    assert faults == []


@pytest.mark.pipeline
def test_a_picture_from_elsewhere_is_an_input_of_the_book(book):
    project = book.parent.parent
    plt.imsave(project / "data/map.png", [[1, 0]])
    assert "as data/map.png has changed" in run(project, "snakemake", "book", "--dry-run")


@pytest.mark.parametrize(
    "text",
    ["$x_1$ and $y$", "$$x$$ (label)", "a <span>\\$</span>b<span>\\$</span>", "A\n---", "$5"],
)
def test_what_both_read_alike_is_left_alone(text):
    assert dialect.for_the_book(text) == text
