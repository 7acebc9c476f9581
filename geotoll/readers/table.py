"""The one table reader. Its tables are indexed by line, so errors can name the row."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from geotoll.errors import InputError, listing, located, require
from geotoll.model.columns import refuse_rows, require_columns, typed
from geotoll.readers.text import read_text

_DELIMITERS = ",;\t|"
_TITLE_LINES = 20
_COMMA_DECIMAL = r"[-+]?(\d{1,3}(\.\d{3})+|\d*),\d+([eE][-+]?\d+)?"
_COMMA_THOUSANDS = r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"
_POINT_THOUSANDS = r"[-+]?[1-9]\d{0,2}(\.\d{3})+"


def read_table(
    source: str | Path,
    required: Sequence[str],
    *,
    optional: Collection[str] = (),
    ids: Collection[str] = (),
    aliases: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a delimited text file.

    Known columns are found in any letter case, or under an alias. Those in ``ids`` stay text;
    any other column of numbers becomes numeric.
    """
    names = {plain(name): name for name in (*required, *optional, *ids)}
    names |= {plain(alias): name for alias, name in (aliases or {}).items()}
    text = read_text(source)
    with located(source):
        rows, delimiter = _rows(text, names, required)
        table = _tidy(rows, names)
        require_columns(table, *required)
        require(len(table), "the table has a header but no rows. Add them.")
        data = [name for name in table if name not in ids]
        _plain_numbers(table, data, delimiter)
        table[data] = table[data].apply(typed)
    table.attrs["source"] = str(source)
    return table


def plain(name: object) -> str:
    """Return a column name without case, padding or the choice of space, hyphen or underscore."""
    return re.sub(r"[\s_-]+", "_", str(name).strip().lower())


def _rows(
    text: str, names: Mapping[str, str], required: Sequence[str]
) -> tuple[dict[int, list[str]], str]:
    """Find the header and its delimiter, and return the rows from there on by line number."""
    lines = text.split("\n", _TITLE_LINES)[:_TITLE_LINES]
    require(
        text.strip(), f"the file is empty. Give it a header with {listing(required)}, and rows."
    )

    def fit(choice: tuple[int, str]) -> tuple[int, int, int]:
        cells = [cell for cell in next(csv.reader([lines[choice[0]]], delimiter=choice[1])) if cell]
        return sum(plain(cell) in names for cell in cells), len(cells), -choice[0]

    header, delimiter = max(((n, d) for n in range(len(lines)) for d in _DELIMITERS), key=fit)
    body = io.StringIO(text.split("\n", header)[-1])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows, line = {}, header + 1
    try:
        for cells in reader:
            rows[line], line = cells, header + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"row {line} cannot be read ({error}). Check its quotation marks."
        ) from None
    return rows, delimiter


def _tidy(rows: dict[int, list[str]], names: Mapping[str, str]) -> pd.DataFrame:
    """Name the columns, trim the cells, and drop empty rows and columns."""
    columns = zip_longest(*rows.values(), fillvalue="")
    cells = pd.DataFrame(dict(enumerate(columns)), index=list(rows), dtype="str")
    cells = cells.apply(lambda column: column.str.strip()).replace("", None)
    header, table = cells.iloc[0], cells.iloc[1:].dropna(how="all")
    for position in header.index[header.isna()]:
        if position and table[position].notna().any():
            raise InputError(
                f"row {table[position].first_valid_index()} has more values than the header has "
                "names. Name every column, and quote values that contain the delimiter."
            )
    # A first column without a name is the row numbers of the program that wrote the file.
    table = table[header.index[header.notna()]]
    table.columns = pd.Index([names.get(plain(name), name) for name in header.dropna()])
    twice = table.columns[table.columns.duplicated()]
    require(twice.empty, f"two columns are named {listing(twice)}. Rename or remove one.")
    return table


def _plain_numbers(table: pd.DataFrame, columns: Sequence[str], delimiter: str) -> None:
    """Rewrite decimal commas and thousands separators, or say why they are ambiguous."""
    numeric = [
        name
        for name in columns
        if table[name].dropna().head(200).str.fullmatch(r"[-+\d.,eE\s]+|[iI]nf").all()
    ]
    with_commas = [name for name in numeric if table[name].str.contains(",", regex=False).any()]
    if not with_commas:
        return
    cells = pd.concat([table[name].dropna() for name in numeric])
    thousands = cells.str.fullmatch(_COMMA_THOUSANDS)
    comma_decimals = (cells.str.fullmatch(_COMMA_DECIMAL) & ~thousands).any()
    point_decimals = (
        cells.str.fullmatch(r"[^,]*\.\d+|.*,\d{3}\.\d+") & ~cells.str.fullmatch(_POINT_THOUSANDS)
    ).any()
    if comma_decimals == point_decimals and (comma_decimals or delimiter != ";"):
        name = with_commas[0]
        remedy = "The comma may mark decimals or thousands; write numbers plainly, like 1234.5."
        if delimiter != "," or comma_decimals:
            refuse_rows(
                table, table[name].str.contains(",", regex=False).to_numpy(bool), name, remedy
            )
        point_decimals = True
    for name in numeric:
        column = table[name]
        if point_decimals:
            table[name] = column.mask(
                column.str.fullmatch(_COMMA_THOUSANDS), column.str.replace(",", "")
            )
        else:
            marked = column.str.fullmatch(f"{_COMMA_DECIMAL}|{_POINT_THOUSANDS}")
            table[name] = column.mask(marked, column.str.replace(".", "").str.replace(",", "."))
