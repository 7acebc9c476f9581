"""Demand tables, and tables of values by link."""

from pathlib import Path

import pandas as pd

from geotoll.readers import tntp
from geotoll.readers.table import read_table


def read_demand(source: str | Path) -> pd.DataFrame:
    """Read ``origin``, ``destination``, ``trips`` and perhaps ``slope`` from CSV or TNTP."""
    if Path(source).suffix.lower() == ".tntp":
        table = tntp.read_trips(Path(source))
        table.attrs["source"] = str(source)
        return table
    ends = ["origin", "destination"]
    return read_table(source, [*ends, "trips"], optional=["slope"], ids=ends)


def read_link_values(source: str | Path, column: str) -> pd.DataFrame:
    """Read a table of one value a link, keyed by ``link_id`` or by ``from`` and ``to``."""
    if Path(source).suffix.lower() == ".tntp":
        table = tntp.read_flows(Path(source))
        table.attrs["source"] = str(source)
        return table
    return read_table(source, [column], ids=["link_id", "from", "to"])
