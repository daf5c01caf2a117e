"""A project's folder: finding it, and laying one out with the notebooks and a Snakefile."""

import shutil
from pathlib import Path

from bathtub._errors import InputError

#: What a new folder gets. The wheel also carries workflow/, which stays with the package.
PARTS = (
    "CITATION.cff",
    "LICENSE",
    "README.md",
    "Snakefile",
    "config",
    "docs",
    "notebooks",
    "profiles",
    "scenarios",
    "studies",
)
#: The file by which a project's folder is known.
SETTINGS = Path("config", "paper.yaml")


def project() -> Path:
    """The nearest project in or above the working folder, or else the working folder."""
    here = Path.cwd()
    return next((folder for folder in (here, *here.parents) if (folder / SETTINGS).is_file()), here)


def compendium() -> Path:
    """The folder with the parts: inside an installed package, or around it in a checkout."""
    package = Path(__file__).parent
    return package / "_compendium" if (package / "_compendium").is_dir() else package.parent


def lay_out(folder: Path) -> None:
    """Copy the parts into `folder`, unless any of them is there already."""
    if taken := [
        part for part in PARTS if (folder / part).exists() or (folder / part).is_symlink()
    ]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}. Nothing was written: choose another folder."
        )
    ignore = shutil.ignore_patterns("__pycache__", ".*")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for part in PARTS:
            source = compendium() / part
            if source.is_dir():
                shutil.copytree(source, folder / part, ignore=ignore, copy_function=shutil.copyfile)
            else:
                shutil.copyfile(source, folder / part)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror or error}).") from None
