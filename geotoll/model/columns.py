"""Checked access to the columns of users' tables. Errors name a row by the table's index."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from geotoll.arrays import Bools, Floats, Ints
from geotoll.errors import InputError, counted, listing, require_type, suggestion

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def label(value: Any) -> str:
    """Return the text by which an id or attribute is matched: 7, 7.0 and '7' agree, '07' not."""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def as_ids(values: Iterable[Any]) -> pd.Index:
    """Return ids as integers if that changes none of their labels, and as text otherwise."""
    index = pd.Index(values)
    if pd.api.types.is_integer_dtype(index.dtype):
        return index.astype(np.int64)
    codes, distinct = pd.factorize(index, use_na_sentinel=False)
    labels = [label(value) for value in distinct]
    if all(_WHOLE_NUMBER.fullmatch(text) for text in labels):
        return pd.Index(np.array(labels, dtype=np.int64)[codes])
    return pd.Index(labels, dtype="str").take(codes)


def positions(known: pd.Index, wanted: Iterable[Any]) -> Ints:
    """Return where each wanted id stands among the known ones, or -1."""
    ids = as_ids(wanted)
    if ids.dtype != known.dtype:
        known, ids = known.astype("str"), ids.astype("str")
    return known.get_indexer(ids).astype(np.int64)


def find_column(table: pd.DataFrame, name: str) -> str:
    """Return the column of that name, in any letter case."""
    matches = [column for column in table.columns if str(column).lower() == name.lower()]
    if name in matches:
        return name
    if len(matches) == 1:
        return matches[0]
    raise InputError(f"there is no column '{name}'. {suggestion(name, table.columns)}")


def require_tables(**tables: object) -> None:
    """Raise an input error for a given value that is no table, such as a file's name."""
    for key, table in tables.items():
        require_type(key, table, pd.DataFrame | None, "Give a table; read a file into one first.")


def require_columns(table: pd.DataFrame, *names: str) -> None:
    """Raise an input error naming the columns that the table lacks."""
    if missing := [name for name in names if name not in table]:
        raise InputError(
            f"the table has no column named {listing(missing)}; it has "
            f"{listing(table.columns, 14)}. Add or rename columns so that it has {listing(names)}."
        )


def refuse_rows(table: pd.DataFrame, wrong: Bools, column: str, remedy: str) -> None:
    """Raise an input error for the first wrong row, if there is one."""
    rows = np.flatnonzero(wrong)
    if len(rows):
        value = table[column].iloc[rows[0]] if column in table else None
        shown = "empty" if pd.isna(value) else f"'{label(value)}'"
        others = f" (and {counted(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
        raise InputError(f"row {table.index[rows[0]]}{others}: {column} is {shown}. {remedy}")


def ids(table: pd.DataFrame, column: str, *, unique: bool = False) -> pd.Index:
    """Return a column of ids, none of them empty."""
    require_columns(table, column)
    refuse_rows(table, table[column].isna().to_numpy(), column, "Fill it in.")
    values = as_ids(table[column])
    if unique:
        remedy = "An earlier row has that id too; give each row its own."
        refuse_rows(table, values.duplicated(), column, remedy)
    return values


def numbers(
    table: pd.DataFrame,
    column: str,
    *,
    default: float | Floats | None = None,
    signed: bool = False,
    infinite: bool = False,
) -> Floats:
    """Return a column of numbers: finite and not negative, unless allowed to be.

    Empty cells and a missing column take the default; without one they are errors.
    """
    if default is None:
        require_columns(table, column)
    if column not in table:
        return np.broadcast_to(np.asarray(default, dtype=np.float64), len(table)).copy()
    empty = table[column].isna().to_numpy()
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(np.float64, na_value=np.nan)
    refuse_rows(table, np.isnan(values) & (~empty | (default is None)), column, "Give a number.")
    if not infinite:
        refuse_rows(table, np.isinf(values), column, "Give a finite number.")
    if not signed:
        refuse_rows(table, values < 0, column, "It cannot be negative; correct the value.")
    return values.copy() if default is None else np.where(empty, default, values)


def typed(column: pd.Series) -> pd.Series:
    """Turn a column of text into numbers, if all of it is numbers and none has leading zeros."""
    values = pd.to_numeric(column, errors="coerce")
    if (values.isna() != column.isna()).any() or column.astype("str").str.match(
        r"-?0\d|\d{19}"
    ).any():
        return column
    return values


def fresh_ids(taken: pd.Series, count: int, prefix: str) -> pd.Index:
    """Return unused ids of the kind that the user has: negative numbers, or text."""
    if pd.api.types.is_integer_dtype(taken.dtype):
        return pd.Index(min(int(taken.min()), 0) - np.arange(1, count + 1))
    while taken.str.startswith(f"{prefix} ").any():
        prefix += "_"
    return pd.Index([f"{prefix} {number}" for number in range(1, count + 1)])


def keeping_integers(links: pd.DataFrame) -> pd.DataFrame:
    """Let whole-number attributes be empty on added links without turning into floats."""
    whole = links.select_dtypes("integer").columns.difference(["link_id", "from", "to"])
    return links.astype(dict.fromkeys(whole, "Int64"))


def flags(table: pd.DataFrame, name: str, *, default: bool) -> Bools:
    """Return a column of yes or no, which GIS programs save as numbers or as words."""
    if name in table and not pd.api.types.is_numeric_dtype(table[name]):
        words = table[name].astype("str").str.strip().str.lower()
        table = table.assign(
            **{name: words.replace({"true": "1", "yes": "1", "false": "0", "no": "0"})}
        )
    return numbers(table, name, default=float(default)) > 0
