"""The TNTP text formats: net, trips, nodes and flows."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geotoll.errors import InputError, located, warn
from geotoll.model import columns
from geotoll.readers.text import read_text

_TAG = re.compile(r"^[ \t]*<([^>\n]*)>(.*)$", re.MULTILINE)
_LINK_COLUMNS = ["from", "to", "capacity", "length", "free_flow_time", "alpha", "beta"]
_USUAL_EXTRAS = ["speed", "toll", "link_type"]


def read_net(path: Path) -> tuple[pd.DataFrame, int]:
    """Return the links, and the number of the first node that routes may pass through."""
    tags, header, rows = _sections(path)
    with located(path):
        links = _table(rows, _link_names(header, max(map(len, rows.values()), default=0)), 7)
        declared = _tag(tags, "NUMBER OF LINKS", len(links))
        if declared > len(links):
            raise InputError(
                f"the header announces {declared:,.0f} links but the file has {len(links):,}. "
                "It may be cut short; restore it, or correct <NUMBER OF LINKS>."
            )
        for name in _LINK_COLUMNS[2:]:
            links[name] = columns.numbers(
                links, name, infinite=name in ("capacity", "free_flow_time")
            )
        return links, int(_tag(tags, "FIRST THRU NODE", 1))


def read_nodes(path: Path) -> pd.DataFrame:
    """Return ``node_id``, ``x`` and ``y``."""
    with located(path):
        return _table(_sections(path)[2], ["node_id", "x", "y"], 3)


def read_flows(path: Path) -> pd.DataFrame:
    """Return ``from``, ``to``, ``flow`` and ``cost``."""
    with located(path):
        return _table(_sections(path)[2], ["from", "to", "flow", "cost"], 3)


def read_trips(path: Path) -> pd.DataFrame:
    """Return ``origin``, ``destination`` and ``trips``, indexed by line."""
    text = read_text(path)
    tags = {name.strip().upper(): value for name, value in _TAG.findall(text)}
    origin, origins, lines, cells = None, [], [], []
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.partition("~")[0].strip()
        if not line or line[0] == "<":
            continue
        words = line.replace(":", " ").replace(";", " ").split()
        if len(words) >= 2 and words[0].lower() == "origin":
            origin, words = words[1], words[2:]
        if origin is None or len(words) != 2 * line.count(":"):
            raise InputError(
                f"{path}: line {number} is neither 'Origin 1' nor, after such a line, entries "
                "like '2 : 100.0;'. Correct it, or start it with ~ to make it a comment."
            )
        cells += words
        origins.append(origin)
        lines.append((number, len(words) // 2))
    numbers, counts = np.array(lines, dtype=np.int64).reshape(-1, 2).T
    table = pd.DataFrame(
        {
            "origin": columns.as_ids(origins).repeat(counts),
            "destination": columns.as_ids(cells[0::2]),
            "trips": cells[1::2],
        },
        index=numbers.repeat(counts),
    )
    with located(path):
        table["trips"] = columns.numbers(table, "trips")
        total = table["trips"].sum()
        declared = _tag(tags, "TOTAL OD FLOW", total)
    if abs(declared - total) > max(1.0, 1e-3 * total):
        warn(f"{path.name} announces {declared:,.0f} trips but holds {total:,.0f}.")
    return table


def _sections(path: Path) -> tuple[dict[str, str], list[str], dict[int, list[str]]]:
    """Split a file into its tags, the last heading before the data, and the rows by line."""
    tags, header = {}, []
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line = line.strip()
        if tag := _TAG.match(line):
            tags[tag[1].strip().upper()] = tag[2]
        elif line[:1] == "~" or (line[:1].isalpha() and not rows):
            cells = re.split(r"\t" if "\t" in line else r"\s+", line.strip("~; \t"))
            if not rows and len(cells) >= 3:
                header = [cell.strip() for cell in cells if cell.strip()]
        elif words := line.partition("~")[0].replace(";", " ").split():
            rows[number] = words
    return tags, header, rows


def _link_names(header: list[str], width: int) -> list[str]:
    """The first seven columns are fixed by the format; the rest take the header's names."""
    extras = [
        re.sub(r"\W+", "_", re.sub(r"\(.*", "", name).lower()).strip("_") for name in header[7:]
    ]
    if len(header) != width or len({*extras, *_LINK_COLUMNS}) != width:
        extras = [*_USUAL_EXTRAS, *(f"column_{n}" for n in range(11, width + 1))]
    return [*_LINK_COLUMNS, *extras][: max(width, 7)]


def _table(rows: dict[int, list[str]], names: list[str], least: int) -> pd.DataFrame:
    for number, words in rows.items():
        if len(words) < least:
            raise InputError(
                f"line {number} has {len(words)} values. Give it {', '.join(names[:least])}."
            )
    padding = [None] * len(names)
    cells = [(words + padding)[: len(names)] for words in rows.values()]
    table = pd.DataFrame(cells, index=list(rows), columns=names)
    return table.apply(columns.typed)


def _tag(tags: dict[str, str], name: str, default: float) -> float:
    words = tags.get(name, "").replace(";", " ").split()
    try:
        return float(words[0]) if words else default
    except ValueError:
        raise InputError(f"<{name}> is '{words[0]}'. Give a number.") from None
