"""Square matrices: tables, OMX files and VISUM's text formats."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotoll.errors import InputError, inform, listing, require, require_choice
from geotoll.model import columns
from geotoll.model.size_limits import check_size

_TOTALS = {"total", "totals", "sum", "grand total", "all"}


def from_square(table: pd.DataFrame) -> pd.DataFrame:
    """Read origins down the first column and destinations along the header, in any order."""
    first = str(table.columns[0])
    table = table[~table[first].str.lower().isin(_TOTALS)]
    destinations = [name for name in table.columns[1:] if str(name).lower() not in _TOTALS]
    origins = columns.ids(table, first, unique=True)
    trips = np.column_stack([columns.numbers(table, name, default=0.0) for name in destinations])
    return _long(origins, destinations, trips).set_axis(table.index.repeat(len(destinations)))


def read_omx(path: Path, matrix: str | None) -> pd.DataFrame:
    """Read one matrix of an Open Matrix file."""
    try:
        import h5py
    except ImportError:
        raise InputError("reading OMX needs h5py. Install geotoll with its omx extra.") from None
    try:
        file = h5py.File(path)
    except OSError as error:
        raise InputError(f"cannot be read as OMX ({error}). Export it again.") from None
    with file:
        names, lookups = list(file.get("data", [])), list(file.get("lookup", []))
        require(
            matrix is not None or len(names) == 1,
            f"it holds the matrices {listing(names)}. Choose one with matrix.",
        )
        require_choice("matrix", name := matrix or names[0], names)
        check_size("pairs", file["data"][name].size)
        trips = file["data"][name][...]
        require(
            trips.ndim == 2 and len(trips) == len(trips.T),
            "the matrix is not square. Export a square one.",
        )
        zone_ids: np.ndarray = np.arange(1, len(trips) + 1)
        if lookups:
            zone_ids = file["lookup"][lookups[0]][...]
            zone_ids = (
                np.char.decode(zone_ids.astype("S"), "utf-8")
                if zone_ids.dtype.kind in "SO"
                else zone_ids
            )
    inform(
        "Zone ids come from "
        f"{f'the mapping {lookups[0]!r}' if lookups else 'the row numbers, from 1'}."
    )
    return _long(zone_ids, zone_ids, trips)


def is_visum(text: str) -> bool:
    """Whether a text is a VISUM matrix."""
    return text.lstrip()[:2].upper() in ("$V", "$O")


def from_visum(text: str) -> pd.DataFrame:
    """Read the $V (square) or $O (list) format, applying its factor."""
    header, *lines = (line.strip() for line in text.strip().split("\n"))
    kind = header.upper().split(";")[0]
    words = []
    for line in lines:
        if line.startswith("$"):
            break
        words += [] if line.startswith("*") else line.split()
    words = words[("M" in kind) :]
    try:
        factor, words = (1.0, words) if "N" in kind else (float(words[2]), words[3:])
        if kind[1] == "O":
            rows = np.array(words).reshape(-1, 3)
            return pd.DataFrame(
                {
                    "origin": rows[:, 0],
                    "destination": rows[:, 1],
                    "trips": factor * rows[:, 2].astype(float),
                }
            )
        count = int(words[0])
        zone_ids = words[1 : count + 1]
        return _long(
            zone_ids,
            zone_ids,
            factor * np.array(words[count + 1 :], dtype=float).reshape(count, count),
        )
    except (ValueError, IndexError):
        raise InputError(
            f"the numbers do not fill a {kind} matrix. It may be cut short; export it again."
        ) from None


def _long(
    origins: Sequence[Any] | np.ndarray, destinations: Sequence[Any] | np.ndarray, trips: np.ndarray
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "origin": columns.as_ids(origins).repeat(len(destinations)),
            "destination": np.tile(columns.as_ids(destinations), len(origins)),
            "trips": trips.ravel().astype(float),
        }
    )
