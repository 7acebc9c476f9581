"""What the columns of a line layer mean, in the usual exports and by the user's word."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from geotoll.errors import require_choice
from geotoll.model.columns import find_column
from geotoll.readers.table import plain

_NAMES = {
    "link_id": "link_id linkid id no",
    "from": "from from_node_id from_node fromnodeno fromnode~1 a_node anode a from_id u",
    "to": "to to_node_id to_node tonodeno b_node bnode b to_id v",
    "direction": "dir direction oneway one_way",
    "free_flow_time": "free_flow_time free_flow fft fftt ff_time fftime sff_time t0_prtsys "
    "t0prt travel_time time",
    "speed": "speed free_speed ffs sff ff_speed ffspeed v0prt maxspeed",
    "capacity": "capacity cap capprt hourly_cap hrcap",
    "lane_capacity": "lane_capacity cap1hr1ln lane_cap cap_lane",
    "lanes": "lanes numlanes nlanes",
    "length": "length distance dist",
    "highway": "highway fclass link_type facility_type",
    "name": "name street",
    **{
        name: name
        for name in ("alpha", "beta", "coefficient", "function", "background_flow", "max_flow")
    },
}
_SIDES = (("ab_{}", "ba_{}"), ("{}_ab", "{}_ba"), ("{}", "r_{}"))

_STYLES = {
    "Cube": {"a", "b"},
    "VISUM": {"fromnodeno", "tonodeno"},
    "AequilibraE": {"a_node", "b_node", "direction"},
    "TransCAD": {"dir"},
}


@dataclass(frozen=True)
class Fields:
    """For each meaning, its column along the line and its column against it."""

    style: str
    sources: dict[str, tuple[str, str]]

    def describe(self) -> str:
        named = (
            f"{key} from {' and '.join(dict.fromkeys(pair))}" for key, pair in self.sources.items()
        )
        return f"Read as {self.style}: {', '.join(named) or 'no known columns'}."


def recognise(table: pd.DataFrame, given: Mapping[str, str]) -> Fields:
    """Find the columns. A given name may leave out the ``AB_`` and ``BA_`` of a pair."""
    present = {plain(column): str(column) for column in table if table[column].notna().any()}
    style = next(
        (f"a {name} export" for name, marks in _STYLES.items() if marks <= set(present)),
        "a line layer",
    )
    for key in given:
        require_choice("a key of columns", key, _NAMES)

    def lookup(name: str) -> tuple[str, str] | None:
        for along, against in _SIDES:
            # Shapefiles cut names at ten letters.
            pair = [
                present.get(side.format(name)) or present.get(side.format(name)[:10])
                for side in (along, against)
            ]
            if pair[0] and pair[1] and pair[0] != pair[1]:
                return pair[0], pair[1]
        found = (
            present.get(name)
            or present.get(name[:10])
            or present.get(f"ab_{name}")
            or present.get(f"{name}_ab")
        )
        return (found, found) if found else None

    sources = {}
    for key, names in _NAMES.items():
        if key in given:
            bare = re.sub(r"^(ab|ba)_|_(ab|ba)$", "", plain(given[key]))
            sources[key] = lookup(bare) or (find_column(table, given[key]),) * 2
        elif pair := next(filter(None, map(lookup, names.split())), None):
            sources[key] = pair
    if "Cube" in style and "direction" not in given:
        sources.pop("direction", None)  # Cube has a row for each direction, whatever ONEWAY says.
    if not ("from" in sources and "to" in sources):
        sources = {key: pair for key, pair in sources.items() if key not in ("from", "to")}
    return Fields(style, sources)
