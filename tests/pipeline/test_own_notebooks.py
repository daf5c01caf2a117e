"""A reader's notebook gets what plain papermill would give it, and its settings."""

import ast
import gzip
import json
import sqlite3
import zipfile
from contextlib import closing

import declared
import jupytext
import opened
import pandas as pd
import pytest
import tidy
import twins
from receipts import Failure, digest
from support import afresh, copy_project, edit, planned, printed, run, write_notebook

pipeline = pytest.mark.pipeline


@pytest.fixture
def project(tmp_path):
    return copy_project(tmp_path, [])


@pipeline
@afresh
def test_files_left_open_are_published_whole(project):
    write_notebook(
        project / "notebooks/extensions/mine.ipynb",
        "output_dir = None",
        "import atexit, gzip, zipfile\ntext = 'a row\\n' * 1500",
        "plain = open(output_dir + '/a.txt', 'w')\nplain.write(text)\n"
        "packed = gzip.open(output_dir + '/b.gz', 'wt')\npacked.write(text)\n"
        "archive = zipfile.ZipFile(output_dir + '/c.zip', 'w')\narchive.writestr('c', text)\n"
        "atexit.register(lambda path: open(path, 'w').write('last'), output_dir + '/d.txt')",
    )
    write_notebook(  # a module holds this one until the interpreter is taken apart
        project / "notebooks/extensions/held.ipynb",
        "output_dir = None",
        "import this\nthis.file = open(output_dir + '/a.txt', 'w')\nthis.file.write('whole')",
    )
    write_notebook(
        project / "notebooks/extensions/endless.ipynb",
        "output_dir = None",
        "import threading, time\nfile = open(output_dir + '/a.txt', 'w')\n"
        "threading.Thread(target=time.sleep, args=[600]).start()",
    )
    output = run(project, "snakemake", "all", ok=False)
    assert "endless.ipynb still had a.txt open" in output
    assert not (project / "build/notebooks/extensions/endless").exists()
    saved, text = project / "build/notebooks/extensions/mine", b"a row\n" * 1500
    assert (saved / "a.txt").read_bytes() == gzip.decompress((saved / "b.gz").read_bytes()) == text
    assert zipfile.Path(saved / "c.zip", "c").read_bytes() == text
    assert (saved / "d.txt").read_text() == "last"
    assert (saved.with_name("held") / "a.txt").read_text() == "whole"


@pipeline
def test_a_file_is_an_input_whichever_library_reads_it(project):
    (data := project / "data").mkdir()
    (data / "set").mkdir()
    table = pd.DataFrame({"cars": [1]})
    with closing(sqlite3.connect(data / "e.db")) as database:
        database.execute("pragma journal_mode = wal")
        writers = {
            "a.parquet": lambda t: t.to_parquet(data / "a.parquet"),
            "b.feather": lambda t: t.to_feather(data / "b.feather"),
            "c.orc": lambda t: t.to_orc(data / "c.orc"),
            "set/": lambda t: t.to_parquet(data / f"set/{t.cars[0]}.parquet"),
            "e.db-wal": lambda t: t.to_sql("t", database, if_exists="append"),
        }
        for write in writers.values():
            write(table)
        write_notebook(
            project / "notebooks/extensions/mine.ipynb",
            "import os, sqlite3, pandas as pd\nos.chdir('../../data')",
            "pd.read_parquet('a.parquet'), pd.read_feather('b.feather'), pd.read_orc('c.orc')\n"
            "pd.read_parquet('set'), pd.read_sql('select * from t', sqlite3.connect('e.db'))",
            # What it writes itself is no edit during the run.
            "try: pd.read_parquet('cache.parquet')\n"
            "except OSError: pd.DataFrame({'a': [1]}).to_parquet('cache.parquet')\n"
            "pd.DataFrame({'a': [1]}).to_sql('t', sqlite3.connect('own.db'))",
        )
        run(project, "snakemake", "all")
        assert planned(project) == set()
        (path,) = project.glob("build/.receipts/*mine*")
        before = json.loads(path.read_bytes())["inputs"]
        for write in writers.values():
            write(table + 1)
        assert planned(project) == {"mine"}
        for name in writers:
            assert before[f"data/{name}"] not in (
                None,
                digest(f"data/{name}", project),
            )


def test_only_the_systems_own_files_are_passed_over():
    data = ["/run/media/me/disk/a.csv", "/run/user/1/gvfs/a", "/usr/local/a", "/dev/shm/a"]
    system = ["/dev/urandom", "/proc/1/stat", "/etc/hosts", "/usr/share/fonts/a.ttf"]
    assert [path for path in data + system if opened.SYSTEM.match(path)] == system


@pipeline
def test_other_settings_reach_every_call_and_text_stays_text(project):
    (project / "notebooks/extensions/helper.py").write_text(
        "from bathtub import config\nN = config.parameters('case_' + '2').commuters\n"
        "if __name__ == '__main__': print(config.values('table_fleets').tolist())"
    )
    write_notebook(
        source := project / "notebooks/extensions/mine.ipynb",
        "cases = ['case_1', {'based_on': 'case_2'}]\ncolumn = 'fleets'\norder = {'a': 1, 'b': 2}\n"
        "households = 150\ndemand = 2 * households\noutput_dir = None\nplace = str(output_dir)",
        "import sys, helper\nfrom bathtub import config\nchild = !'{sys.executable}' helper.py",
        "late = 1",
        "sizes = [config.parameters(case).commuters for case in cases] + [helper.N]\n"
        "print([sizes, child[0], column, list(order), demand, late, place == output_dir])",
        tagged=(0, 2),
    )
    (settings := project / "other.yaml").write_text(
        "scenarios: {case_1: {commuters: 200}}\nranges: {table_fleets: [7]}\n"
        "notebooks: {mine: {households: 100, late: 2, order: {a: 1, b: 2}}}\n"
    )
    command = ["all", "--configfile", settings]
    run(project, "snakemake", *command)
    seen = ast.literal_eval(printed(project / "build/runs/other/notebooks/extensions/mine.ipynb"))
    assert seen == [[200] * 3, "[7.0]", "fleets", ["a", "b"], 200, 2, True]
    assert tidy.tidied(project / "build/runs/other/notebooks/extensions/mine.ipynb")["cells"][0][
        "source"
    ] == json.loads(source.read_bytes())["cells"][0]["source"].splitlines(keepends=True)

    edit(project / "config/paper.yaml", "num: 229", "num: 230")  # `fleets` was only a word
    assert planned(project, *command) == set()
    for old, new in (("[7]", "[8]"), ("a: 1, b: 2", "b: 2, a: 1")):
        edit(settings, old, new)
        assert planned(project, *command) == {"mine"}
        edit(settings, new, old)


def declaration(tmp_path, *sources, changes=None, tagged=(0,)):
    write_notebook(tmp_path / "mine.ipynb", *sources, tagged=tagged)
    return declared.read(tmp_path / "mine.ipynb", changes or {})


@pytest.mark.parametrize(
    ("source", "changes", "reads"),
    [
        ("reads = ['a']", {"reads": ["b"]}, ["b"]),
        ("file = None\nreads = [file]", {}, []),
        ("file = None\nreads = [file]", {"file": "a.csv"}, ["a.csv"]),
        ("n = 1\nreads = [f'day{i}' for i in range(n)]", {"n": 2}, ["day0", "day1"]),
        ("%%time\n%matplotlib inline\nreads: list = ['a']\nprint(reads)", {}, ["a"]),
        ("reads = 5", {}, []),
    ],
)
def test_reads_follows_the_cells_plain_values(tmp_path, source, changes, reads):
    assert declaration(tmp_path, source, changes=changes).reads == reads


@pytest.mark.parametrize(
    "source",
    [
        "reads = sorted(glob('../../data/day*.csv'))",
        "reads = ['a']\nreads += ['b']",
        "reads = []\nreads.append('a')",
        "days = ['a']\ndays.append('b')\nreads = days",
        "if True:\n    writes = ['a']",
        "reads, writes = ['a'], ['b']",
        "output_dir = Path('out')",
        "reads = [open('list').read()]",
    ],
)
def test_what_cannot_be_known_before_the_run_is_refused(tmp_path, source):
    with pytest.raises(Failure, match=r"must know (reads|writes|output_dir) before"):
        declaration(tmp_path, source)


@pytest.mark.parametrize(
    ("sources", "tagged"),
    [
        (["scenario = 'case_1'\noutput_dir = None"], ()),
        (["x = 1", "writes = ['a.csv']"], ()),
        (["x = 1", "output_dir = None"], (0,)),
        (["output_dir = None", "output_dir = None"], (0,)),
    ],
)
def test_a_lost_tag_is_named(tmp_path, sources, tagged):
    with pytest.raises(Failure, match=f"cell {len(sources)} sets .* the tag 'parameters'"):
        declaration(tmp_path, *sources, tagged=tagged)


def test_a_cell_of_an_unknown_type_is_not_passed_over(tmp_path):
    write_notebook(path := tmp_path / "mine.ipynb", "output_dir = None")
    edit(path, '"code"', '"Code"')
    with pytest.raises(Failure, match="unknown cell type 'Code'"):
        declared.read(path, {})


def test_a_notebook_may_use_the_same_names_for_itself(tmp_path):
    own = declaration(tmp_path, "output_dir = None", "output_dir = 'out'\nreads = 5", tagged=())
    assert own == ([], False, [], None)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("λ = 'é'; x = 1  # x = 1\ny = 2 * x", "λ = 'é'; x = 7  # x = 1\ny = 2 * x"),
        ("x = [\n    1,\n]; z = (\n  2)\ny = x", "x = 7; z = (\n  'a')\ny = x"),
        ("%%time\n!ls\nx: int = 1", "%%time\nget_ipython().system('ls')\nx: int = 7\n"),
        ("!ls\ny = 1", "!ls\ny = 1"),
    ],
)
def test_a_value_takes_the_place_of_its_default(tmp_path, source, expected):
    write_notebook(tmp_path / "mine.ipynb", source)
    declared.assign(notebook := declared.load(tmp_path / "mine.ipynb"), {"x": "7", "z": "'a'"})
    assert notebook["cells"][0]["source"] == expected


@pytest.mark.parametrize(
    ("formats", "twin", "by_project"),
    [
        ("ipynb,py:percent", "notebooks/mine.py", False),
        ("ipynb,py:light", "notebooks/mine.py", True),
        ("ipynb,md:myst", "notebooks/mine.md", False),
        ("notebooks///ipynb,scripts///py:percent", "scripts/mine.py", True),
    ],
)
def test_a_jupytext_twin_must_agree(tmp_path, monkeypatch, formats, twin, by_project):
    monkeypatch.chdir(tmp_path)
    for folder in ("notebooks", "scripts"):
        (tmp_path / folder).mkdir()
    path = (tmp_path / "notebooks/mine.ipynb").relative_to(tmp_path)
    write_notebook(path, "n = 300\n\n\nm = 1", "%time print(n)")
    notebook = declared.load(path)
    if by_project:
        (tmp_path / "jupytext.toml").write_text(f'formats = "{formats}"')
    else:
        notebook["metadata"]["jupytext"] = {"formats": formats}
    path.write_text(json.dumps(notebook))
    twins.check(path, notebook, inputs := {})
    assert inputs == {twin: None}  # a twin that appears later is looked at then
    jupytext.write(jupytext.read(path), twin, fmt=formats.split(",")[1].rpartition("/")[2])
    twins.check(path, notebook, inputs)
    edit(tmp_path / twin, "300", "200")
    with pytest.raises(Failure, match=f"twin {twin}: it has 'n = 300' where the twin has 'n = 2"):
        twins.check(path, notebook, inputs)
    (tmp_path / twin).write_bytes(b"\xff")
    with pytest.raises(Failure, match="cannot check its jupytext twin"):
        twins.check(path, notebook, inputs)
