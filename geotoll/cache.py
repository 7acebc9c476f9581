"""Files that are kept between runs to save time. Losing them, or failing to write them, is harmless."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder(kind: str) -> Path:
    """Return the folder for one kind of file: under ``GEOTOLL_CACHE``, or the user's own cache."""
    return Path(os.environ.get("GEOTOLL_CACHE") or platformdirs.user_cache_dir("geotoll")) / kind


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that no other run can see a part of it."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as staging:
            (draft := Path(staging, path.name)).write_bytes(content)
            draft.replace(path)
