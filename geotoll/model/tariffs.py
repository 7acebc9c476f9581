"""Charges laid on a network: who pays which level, where, and how many times.

A tariff is a small state machine that reads a route link by link. That is enough to price any
route, and to build a graph in which shortest paths pay exactly what the route would.
"""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from geotoll.arrays import Bools, Floats, Ints, totals
from geotoll.model.network import Network

END = -1
"""Stands for the end of the trip where a link is expected."""

FREE = -1
"""Stands for no payment where a booth is expected."""


class Tariff(ABC):
    """Booths, each with one toll. A trip starts in state 0."""

    states = 1

    def __init__(self, network: Network, booth_links: Ints) -> None:
        self.network = network
        self.booth_links = booth_links
        # One slot beyond the links, so that END indexes it.
        self._booth_on = np.full(len(network) + 1, FREE)
        self._booth_on[booth_links] = np.arange(len(booth_links))

    def __len__(self) -> int:
        return len(self.booth_links)

    @property
    def booth_ids(self) -> pd.Index:
        """What users call the booths."""
        return self.network.link_ids[self.booth_links]

    def link_tolls(self, tolls: Floats) -> Floats:
        """Return the toll to show on each link."""
        return totals(self.booth_links, tolls, len(self.network))

    def priced_links(self, tolls: Floats) -> Bools:
        """Mark the links that the charge is for."""
        return self.link_tolls(tolls) != 0

    def next_state(self, state: Ints, link: Ints) -> Ints:
        """Return the state after driving each link."""
        return state

    @abstractmethod
    def payment(self, state: Ints, link: Ints) -> tuple[Ints, Floats]:
        """Return the booth at which each step pays, and how many times its toll."""


class LinkTariff(Tariff):
    """Every passage of a booth's link pays."""

    def payment(self, state: Ints, link: Ints) -> tuple[Ints, Floats]:
        return self._booth_on[link], np.ones(len(link))


class EntryTariff(Tariff):
    """Each step onto a facility pays, at the first of its links. State 1 is on the facility."""

    states = 2

    def __init__(self, network: Network, facility: Bools, trip_starts: Ints) -> None:
        approached = np.zeros(len(network.through), dtype=bool)
        approached[network.head[~facility]] = True
        approached &= network.through
        approached[trip_starts] = True
        super().__init__(network, np.flatnonzero(facility & approached[network.tail]))
        self._facility = np.append(facility, False)

    def priced_links(self, tolls: Floats) -> Bools:
        return self._facility[:-1] & tolls.any()

    def next_state(self, state: Ints, link: Ints) -> Ints:
        return self._facility[link].astype(np.int64)

    def payment(self, state: Ints, link: Ints) -> tuple[Ints, Floats]:
        return np.where(state == 0, self._booth_on[link], FREE), np.ones(len(link))


def no_tariff(network: Network) -> Tariff:
    """Return the tariff without booths."""
    return LinkTariff(network, np.zeros(0, dtype=np.int64))
