import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from bathtub import InputError
from bathtub._files import lines
from bathtub._files.output import write_parts, write_table


def assorted(rows=3000):
    rng = np.random.default_rng(0)
    edges = [0.0, -0.0, 300, 1e-4, 9.9e-5, 1e10, 1e10 - 1, 1e15, 1e16, 5e-324, np.inf, np.nan]
    return pd.DataFrame(
        {
            "any size": rng.normal(size=rows) * 10.0 ** rng.integers(-20, 20, rows),
            "edges": np.resize(edges, rows),
            "whole": rng.integers(-5, 5, rows).astype(float),
            "count": rng.integers(-5, 5, rows),
            "a,b": rng.random(rows) < 0.5,
            "text": np.resize(["plain", 'a "b"', "c,d", "e\nf", "g\th", "東京", " x"], rows),
        }
    )


@pytest.mark.parametrize("float_format", [None, "%.10g"])
@pytest.mark.parametrize(("name", "separator"), [("a.csv", ","), ("a.tsv", "\t")])
def test_the_text_is_that_of_pandas(tmp_path, monkeypatch, name, separator, float_format):
    monkeypatch.setattr(lines, "BATCH_ROWS", 700)
    table = assorted()
    table["mixed"] = np.resize(np.array([-1, 2.5, None, "a", True], object), len(table))
    table["kind"] = table["text"].astype("category")
    table["day"] = pd.Timestamp("2024-05-01")
    for part in (table, table[["edges"]], table[:0]):
        write_table(part, tmp_path / name, float_format)
        options = {"sep": separator, "float_format": float_format, "lineterminator": "\n"}
        assert (tmp_path / name).read_bytes() == part.to_csv(index=False, **options).encode()


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.Table.from_pandas])
def test_parts_read_back_as_the_whole(tmp_path, convert):
    table = assorted()
    for name in ("a.csv", "a.parquet"):
        write_parts((convert(table[i : i + 1000]) for i in (0, 1000, 2000)), tmp_path / name)
    from_text = pd.read_csv(tmp_path / "a.csv", engine="pyarrow")
    for back in (from_text, pd.read_parquet(tmp_path / "a.parquet")):
        pd.testing.assert_frame_equal(back, table, check_exact=True)


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_bad_part_spares_the_earlier_file(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match="same columns"):
        write_parts([assorted(5), assorted(5).iloc[:, ::-1]], tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_odd_characters_leave_the_file_whole(tmp_path):
    table = pd.DataFrame(
        {"=a\r": ["x\ry", "\uffff", "\xa0@z", "#N/A"], "b": [1, 2, np.nan, np.inf]}
    )
    write_table(table, tmp_path / "a.csv")
    back = pd.read_csv(tmp_path / "a.csv", keep_default_na=False)
    assert back["'=a\r"].tolist() == ["x\ry", "\uffff", "'\xa0@z", "#N/A"]
    write_table(table, tmp_path / "a.xlsx")
    texts, numbers = openpyxl.load_workbook(tmp_path / "a.xlsx").active.columns
    assert {cell.data_type for cell in texts} == {"s"}
    assert texts[2].value == r"\uffff"
    assert [cell.value for cell in numbers] == ["b", 1, 2, None, "inf"]
    with pytest.raises(InputError, match="32,767 characters"):
        write_table(pd.DataFrame({"a": ["x" * 40_000]}), tmp_path / "a.xlsx")
