"""The `bathtub` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from bathtub import __version__, curves
from bathtub._city.fields import NUMBERS
from bathtub._errors import InputError, SolveError
from bathtub._files.output import printable
from bathtub._scaffold import lay_out
from bathtub._sweep.tables import COLUMNS, EXACT_COLUMNS
from bathtub.scenarios import solve_file

PAGE_ROWS = 100_000  # printed at a time, which bounds the memory
#: How `bathtub fit` spells each option that an error or a warning may point to.
FIT_FLAGS = {
    "network_length": "--network-length",
    "vehicle_length": "--vehicle-length",
    "distance_unit": "--distance-unit",
    "columns": "--column KIND=HEADER",
    "no_detector": "--column detector=",
    "no_length": "--column length=",
    "units": "--unit KIND=UNIT",
    "where": "--where HEADER=VALUE",
    "exclude": "--exclude HEADER=VALUE",
    "keep": "--keep DETECTOR",
    "absent": "--absent",
}


def _count(found: float) -> str:
    return f"{found:g}" if found > 0 else "unknown"


SHOWN = {
    "name": printable,
    "cost": "{:.6g}".format,
    "frt_share": "{:.1%}".format,
    "control_cost": "{:.6g}".format,
    "control_frt_share": "{:.1%}".format,
    "cost_ratio": "{:.3f}".format,
    "frt_use": str,
    "control_frt_use": str,
    "equilibria": _count,
    "control_equilibria": _count,
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bathtub", description="The bimodal bathtub model.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    solve = commands.add_parser("solve", help="solve a scenario, or a table of them")
    solve.add_argument("file", metavar="FILE", help="a .yaml file, a .csv file or a workbook")
    solve.add_argument(
        "-o", "--output", help="write all columns to a .csv, .tsv, .xlsx or .parquet"
    )
    solve.set_defaults(run=_solve)
    fit = commands.add_parser("fit", help="fit a speed curve, and write the city's scenario")
    fit.add_argument("file", metavar="FILE", type=Path, help="a table of measurements")
    fit.add_argument("-o", "--output", type=Path, help="a new .yaml file; a .png goes beside it")
    fit.add_argument("--curve", default="linear", choices=[*curves.__all__, "best"])
    fit.add_argument("--network-length", metavar="LENGTH", help="of all lanes, such as 120km")
    fit.add_argument("--vehicle-length", metavar="LENGTH", help="for occupancy, such as 6.5m")
    fit.add_argument("--distance-unit", metavar="UNIT", help="of the results: km or mile")
    fit.add_argument("--base", type=Path, help="a scenario file with the other parameters")
    for flag, form, text in (
        ("--set", "NAME=VALUE", "any key of a scenario file, such as commuters=20000"),
        ("--column", "KIND=HEADER", "which column is which, such as speed=v_mean"),
        ("--unit", "KIND=UNIT", "a column's unit, such as flow=veh/5min"),
        ("--where", "HEADER=VALUE", "take these rows alone, such as run=1 or type=car"),
        ("--exclude", "HEADER=VALUE", "leave these rows out, such as detector=D7"),
        ("--keep", "DETECTOR", "use this one even if it looks dead or stuck, or all"),
    ):
        fit.add_argument(
            flag, metavar=form, action="append", default=[], help=f"{text}; may be repeated"
        )
    fit.add_argument(
        "--absent", choices=["empty", "missing"], help="what a place is while it has no row"
    )
    fit.set_defaults(run=_fit)
    for reader in (solve, fit):
        reader.add_argument("--encoding", help="the file's code page, such as cp1251")
        reader.add_argument("--decimal", metavar="MARK", help="a table's decimal mark: . or ,")
        reader.add_argument("--sheet", help="the sheet of a workbook to read")
    init = commands.add_parser("init", help="lay out the notebooks and a Snakefile in a folder")
    init.add_argument("folder", metavar="DIR", type=Path)
    init.set_defaults(run=_init)
    return parser


def _solve(args: argparse.Namespace) -> None:
    result = solve_file(
        args.file, args.output, encoding=args.encoding, decimal=args.decimal, sheet=args.sheet
    )
    if args.output:
        print(f"Wrote {len(result):,} row(s) to {args.output}")
    else:
        for start in range(0, len(result), PAGE_ROWS):
            print(_readable(result[start : start + PAGE_ROWS], header=not start))


def _readable(result: pd.DataFrame, header: bool) -> str:
    """The results, after the names or else after the parameters that tell the rows apart."""
    given = [] if "name" in result else result.loc[:, :"cost"].columns[:-1]
    formats: dict[str, Any] = {name: "{:g}".format for name in given if name in NUMBERS}
    formats |= {name: str for name in given if name in ("priority", "model")}
    notes = result.loc[:, "control_active":].columns.difference(COLUMNS + EXACT_COLUMNS, sort=False)
    formats |= SHOWN | dict.fromkeys(notes, printable)
    shown = {printable(k): result[k].map(show) for k, show in formats.items() if k in result}
    return pd.DataFrame(shown).to_string(index=False, header=header)


def _fit(args: argparse.Namespace) -> None:
    from bathtub._cli.fit import fit_city  # SciPy is slow to import

    names = "curve network_length vehicle_length distance_unit encoding decimal sheet keep absent"
    options = {name: getattr(args, name) for name in names.split()}
    columns = _lists("--column", args.column)
    options["columns"] = {kind: list(filter(None, headers)) for kind, headers in columns.items()}
    options["units"] = _pairs("--unit", args.unit)
    options |= {name: _lists(f"--{name}", getattr(args, name)) for name in ("where", "exclude")}
    print(fit_city(args.file, args.output, args.base, _pairs("--set", args.set), **options))


def _pairs(flag: str, entries: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for entry in entries:
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not equals or name in pairs:
            raise InputError(f"{flag} {entry}: write NAME=VALUE, and each name once.")
        pairs[name] = value
    return pairs


def _lists(flag: str, entries: list[str]) -> dict[str, list[str]]:
    """As `_pairs`, where a name may have several values."""
    lists: dict[str, list[str]] = {}
    for entry in entries:
        for name, value in _pairs(flag, [entry]).items():
            lists.setdefault(name, []).append(value)
    return lists


def _with_flags(problem: object) -> str:
    """The message of an error or a warning, and the flags that can answer it."""
    flags = [FIT_FLAGS[option] for option in getattr(problem, "see", ())]
    return f"{problem} See {', '.join(flags)}." if flags else str(problem)


def _init(args: argparse.Namespace) -> None:
    lay_out(args.folder)
    print(f"Laid out the compendium in {args.folder}. Run 'snakemake all' there.")
    if find_spec("snakemake") is None:
        print("That needs the 'workflow' extra of this package, which is not installed.")


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            args.run(args)
            sys.stdout.flush()
            failure: object = None
        except (InputError, SolveError) as error:
            failure = error
        except MemoryError:
            failure = "there is not enough memory for this file. Split it."
        except BrokenPipeError:  # as in `bathtub solve big.csv | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
    explain = _with_flags if args.run is _fit else str
    for message in dict.fromkeys(explain(warning.message) for warning in caught):
        print(f"bathtub: warning: {printable(message)}", file=sys.stderr)
    if failure:
        print(f"bathtub: error: {printable(explain(failure))}", file=sys.stderr)
    return 1 if failure else 0
