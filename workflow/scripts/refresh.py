"""Accept the results of a whole run: refresh.py FOLDER NOTEBOOK...

The notebooks get their fresh outputs, and the exhibits' data become the reference.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import receipts
import tidy

REFERENCE = Path("figures/reference")


def exhibit_data(results: Iterable[str]) -> list[Path]:
    paths = sorted(map(Path, results))
    return [path for path in paths if path.suffix == ".csv" and path.parent == Path("figures")]


def main(notebooks: set[str]) -> None:
    # Not at the top: the verdict imports this module, and starts faster without pandas.
    from bathtub._files.output import replacing, write_text

    orders = [order for order in receipts.orders() if order["done"] and order["kind"] == "notebook"]
    for left_out in sorted(notebooks - {order["settings"]["notebook"] for order in orders}):
        sys.exit(f"{left_out} was not part of this run, so nothing is saved.")
    changed = {}
    for order in orders:
        source = Path(order["settings"]["notebook"])
        fresh, saved = tidy.tidied(Path(order["result"])), json.loads(source.read_bytes())
        saved["cells"] = [cell for cell in saved["cells"] if not tidy.injected(cell)]
        if receipts.authored(fresh) != receipts.authored(saved):
            sys.exit(f"{source} was edited during the run, so nothing is saved. Run it again.")
        if fresh != saved:
            changed[source] = fresh
    for source, fresh in changed.items():
        write_text(source, tidy.text(fresh))

    data = exhibit_data(file for order in orders for file in receipts.load(order["id"])["outputs"])
    for path in data:
        REFERENCE.mkdir(exist_ok=True)
        with replacing(REFERENCE / path.name) as partial:
            shutil.copyfile(path, partial)
    for lost in set(REFERENCE.glob("*.csv")) - {REFERENCE / path.name for path in data}:
        lost.unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    main(set(sys.argv[2:]))
