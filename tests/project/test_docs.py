"""The examples in the README and the manual, each page in a fresh copy of the project."""

import doctest
import re
import shlex

import pytest
from support import ROOT, copy_project, run

from bathtub._cli import main

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
#: A fenced block, which is a file if its name stands above it.
BLOCK = re.compile(r"(?:^`([^`\n]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem
)
def test_examples_give_what_they_show(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(project := copy_project(tmp_path))
    transcript = ""
    for file, language, text in blocks(page):
        if file:
            (project / file).write_text(text, encoding="utf-8")
        elif language == "pycon":
            transcript += text
        elif language == "console":
            for command, shown in re.findall(
                r"^\$ bathtub (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE
            ):
                assert main(shlex.split(command)) == 0
                assert capsys.readouterr().out == shown
        elif language == "sh":
            for arguments in re.findall(r"^snakemake (.*)", text, re.MULTILINE):
                # The SLURM plugin is not installed where there is no SLURM.
                dry = ["--dry-run", "--executor", "dryrun"]
                assert "Job stats" in run(project, "snakemake", *shlex.split(arguments), *dry)
            for arguments in re.findall(r"^papermill (.*)", text, re.MULTILINE):
                run(project, "papermill", *shlex.split(arguments))
                assert "26.38" in (project / shlex.split(arguments)[1]).read_text("utf-8")
    examples = doctest.DocTestParser().get_doctest(transcript, {}, page.name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
