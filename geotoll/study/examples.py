"""The example studies that come with geotoll."""

import shutil
from pathlib import Path

from geotoll.errors import InputError, listing, require, require_choice

DEMO = "athens"


def examples_folder() -> Path:
    """Return the examples: inside the package once it is built, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parent / "data"


def example_study(name: str) -> Path:
    """Return an example's study file."""
    studies = {path.stem: path for path in sorted(examples_folder().glob("*/*.toml"))}
    require_choice("the example", name, studies)
    return studies[name]


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example and its inputs into a folder, and return its study file."""
    study = example_study(name)
    copies = {
        folder / p.name: p for p in study.parent.iterdir() if p.is_file() and p.suffix != ".toml"
    }
    copies[folder / "study.toml"] = study
    clashes = [path.name for path in copies if path.exists()]
    require(not clashes, f"{folder} already holds {listing(clashes)}. Choose a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target, source in copies.items():
            shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from None
    return folder / "study.toml"
