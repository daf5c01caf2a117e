"""The index of the notebooks, from which the book takes its order."""

import json
import re

import book
import pytest
from support import ROOT


def test_every_question_is_listed_under_its_title(monkeypatch):
    monkeypatch.chdir(ROOT)
    text = book.INDEX.read_text("utf-8")
    for name in book.questions():
        cells = json.loads((ROOT / f"{name}.ipynb").read_bytes())["cells"]
        title = next(c["source"][0] for c in cells if c["cell_type"] == "markdown").strip("# \n")
        assert f"- [{title}]({name.removeprefix('notebooks/')}.ipynb)" in text
    assert len(book.questions()) >= 20
    linked = re.findall(r"\]\(([^)]+)\)", text)
    assert [name for name in linked if not (ROOT / "notebooks" / name).exists()] == []


@pytest.mark.parametrize("index", [None, "# My notes\n\nNo list here."])
def test_a_folder_without_a_list_keeps_our_order(index, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    ours = list(book.questions().items())
    monkeypatch.chdir(tmp_path)
    if index:
        book.INDEX.parent.mkdir()
        book.INDEX.write_text(index)
    assert list(book.questions().items()) == ours


def test_the_book_follows_an_edited_list_and_keeps_what_it_leaves_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book.INDEX.parent.mkdir()
    book.INDEX.write_bytes(
        b"- [Z](extensions/z%20z.ipynb)\r\n  - [B](extensions/b.ipynb): more\r\n- [Gone](x.ipynb)"
    )
    z, b, a = (f"notebooks/extensions/{name}" for name in ("z z", "b", "a"))
    assert book.questions() == {z: False, b: True, "notebooks/x": False}
    shown = book.contents([a, b, z], list(book.questions()))
    assert shown == book.toctree([z, b, a], "Our own results")
