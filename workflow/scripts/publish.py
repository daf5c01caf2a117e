"""Copy files into a folder, each whole or not at all: publish.py FOLDER FILE..."""

import shutil
import sys
from pathlib import Path


def copy(source: Path, target: Path) -> None:
    partial = target.with_name(f".{target.name}.partial")
    shutil.copyfile(source, partial)
    partial.replace(target)


if __name__ == "__main__":
    for file in map(Path, sys.argv[2:]):
        copy(file, Path(sys.argv[1], file.name))
