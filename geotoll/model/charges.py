"""The kinds of charge that users describe."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geotoll.arrays import Bools, Floats, Ints
from geotoll.errors import InputError, listing, located, require
from geotoll.model import columns
from geotoll.model.network import Network
from geotoll.model.selection import Where
from geotoll.model.tariffs import EntryTariff, LinkTariff, Tariff


@dataclass(frozen=True, eq=False, kw_only=True)
class Charge(ABC):
    """What all charges share.

    Parameters
    ----------
    where
        A selector of the links concerned; all roads by default.
    toll
        The level, when it is given and not to be found: one number, a mapping from link id to
        toll, a table with ``toll`` and either ``link_id`` or ``from`` and ``to``, or the name
        of a link column. Booths that a mapping or table leaves out are free.
    bounds
        The lowest and highest level that a design may choose.
    uniform
        Whether a design must choose one level for all booths.
    """

    where: Where | None = None
    toll: float | Mapping[Any, float] | pd.Series | pd.DataFrame | str | None = None
    bounds: tuple[float, float] = (0.0, math.inf)
    uniform: bool = False

    def __post_init__(self) -> None:
        require(
            len(self.bounds) == 2 and self.bounds[0] <= self.bounds[1],
            f"bounds are {list(self.bounds)}. Give the lowest toll, then the highest.",
        )

    @abstractmethod
    def tariff(self, network: Network, trip_starts: Ints) -> Tariff:
        """Lay the charge on a network whose trips start at the given nodes."""

    def tolls(self, tariff: Tariff) -> Floats:
        """Return the given toll of each booth."""
        if self.toll is None:
            raise InputError("the charge has no toll. Give it one: a number, or a table.")
        if isinstance(self.toll, int | float | np.number):
            require(math.isfinite(self.toll), f"toll is {self.toll}. Give a finite number.")
            return np.full(len(tariff), float(self.toll))
        network = tariff.network
        if isinstance(self.toll, str):
            column = columns.find_column(network.links, self.toll)
            booths = network.links.iloc[tariff.booth_links].set_index("link_id", drop=False)
            return columns.numbers(booths, column, default=0.0, signed=True)
        table = self.toll
        if not isinstance(table, pd.DataFrame):
            table = pd.DataFrame(
                {"link_id": list(table.keys()), "toll": [toll for _, toll in table.items()]}
            )
        by_link = link_values(network, table, "toll", signed=True)
        if len(stray := np.setdiff1d(np.flatnonzero(by_link), tariff.booth_links)):
            raise InputError(
                f"the toll table names links where this charge has no booth: "
                f"{listing(network.link_ids[stray])}. Its booths are on links "
                f"{listing(network.link_ids[tariff.booth_links])}."
            )
        return by_link[tariff.booth_links]


class LinkCharge(Charge):
    """A toll for each passage of a selected link. See `Charge` for the parameters."""

    def tariff(self, network: Network, trip_starts: Ints) -> Tariff:
        return LinkTariff(network, np.flatnonzero(network.select(self.where)))


class EntryCharge(Charge):
    """A toll for each entry to the facility that the selected links form.

    A booth stands on every link of the facility that can be reached from outside it. Those who
    are on the facility already pass it free; those who leave and come back pay again.
    See `Charge` for the parameters.
    """

    def tariff(self, network: Network, trip_starts: Ints) -> Tariff:
        facility: Bools = network.select(self.where)
        tariff = EntryTariff(network, facility, trip_starts)
        require(len(tariff), "no road leads onto the selected links. Check the selector.")
        return tariff


def link_values(
    network: Network, table: pd.DataFrame, column: str, *, signed: bool = False
) -> Floats:
    """Spread a column of a table keyed by ``link_id``, or ``from`` and ``to``, over all links."""
    with located(table.attrs.get("source", f"the {column} table")):
        values = np.zeros(len(network))
        values[link_rows(network, table)] = columns.numbers(table, column, signed=signed)
        return values


def link_rows(network: Network, table: pd.DataFrame) -> Ints:
    """Return the link that each row of a table names."""
    if "link_id" in table:
        return network.find_links(columns.ids(table, "link_id", unique=True))
    if "from" not in table or "to" not in table:
        raise InputError("the table names no links. Give it a link_id column, or from and to.")
    tail, head = (
        columns.positions(network.node_ids, columns.ids(table, end)) for end in ("from", "to")
    )
    size = len(network.through)
    keys = pd.Index(network.tail * size + network.head)
    wanted = pd.Index(np.where((tail < 0) | (head < 0), -1, tail * size + head))
    columns.refuse_rows(table, ~wanted.isin(keys), "to", "No link joins these two nodes.")
    columns.refuse_rows(table, wanted.duplicated(), "to", "An earlier row names this link too.")
    single = np.flatnonzero(~keys.duplicated(keep=False))
    found = keys[single].get_indexer(wanted)
    columns.refuse_rows(table, found < 0, "to", "Several links join these nodes; use link_id.")
    return single[found]
