"""The `bathtub` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from bathtub._errors import InputError, SolveError
from bathtub._files.output import printable
from bathtub._scaffold import lay_out
from bathtub.scenarios import solve_file

SHOWN = {
    "name": printable,
    "cost": "{:.6g}".format,
    "frt_share": "{:.1%}".format,
    "control_cost": "{:.6g}".format,
    "control_frt_share": "{:.1%}".format,
    "cost_ratio": "{:.3f}".format,
    "frt_use": str,
    "control_frt_use": str,
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bathtub", description="The bimodal bathtub model.")
    parser.add_argument("--version", action="version", version=version("bimodal-bathtub"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    solve = commands.add_parser("solve", help="solve a scenario, or a table of them")
    solve.add_argument("file", metavar="FILE", help="a .yaml, .csv, .tsv or .xlsx file")
    solve.add_argument(
        "-o", "--output", help="write all columns to a .csv, .tsv, .xlsx or .parquet"
    )
    solve.add_argument("--encoding", help="the file's code page, such as cp1251")
    solve.add_argument("--decimal", metavar="MARK", help="a table's decimal mark: . or ,")
    solve.add_argument("--sheet", help="the sheet of a workbook to read")
    solve.set_defaults(run=_solve)
    init = commands.add_parser("init", help="lay out the notebooks and the workflow in a folder")
    init.add_argument("folder", metavar="DIR", type=Path)
    init.set_defaults(run=_init)
    return parser


def _solve(args: argparse.Namespace) -> None:
    result = solve_file(
        args.file, args.output, encoding=args.encoding, decimal=args.decimal, sheet=args.sheet
    )
    print(f"Wrote {len(result):,} row(s) to {args.output}" if args.output else _readable(result))


def _readable(result: pd.DataFrame) -> str:
    """The results, after the names or else after the parameters that tell the rows apart."""
    given = [] if "name" in result else result.loc[:, :"cost"].select_dtypes("number").columns[:-1]
    formats = dict.fromkeys(given, "{:g}".format) | SHOWN
    shown = {name: result[name].map(show) for name, show in formats.items() if name in result}
    return pd.DataFrame(shown).to_string(index=False)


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
            failure = None
        except (InputError, SolveError) as error:
            failure = error
        except BrokenPipeError:  # as in `bathtub solve big.csv | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"bathtub: warning: {printable(message)}", file=sys.stderr)
    if failure:
        print(f"bathtub: error: {printable(str(failure))}", file=sys.stderr)
    return 1 if failure else 0
