"""Everything that decides how traffic responds to a toll."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geotoll.arrays import Floats
from geotoll.errors import InputError, counted, listing, located, require, require_choice, warn
from geotoll.model.charges import Charge
from geotoll.model.classes import VehicleClass
from geotoll.model.demand import Demand
from geotoll.model.limits import Limit, gather_limits
from geotoll.model.network import Network
from geotoll.model.periods import Period, stack_network, stack_trips
from geotoll.model.route_choice import Deterministic, Logit
from geotoll.model.tariffs import Tariff, no_tariff
from geotoll.model.trip_ends import spread_trip_ends, transit_costs
from geotoll.model.trips import Trips, class_shares, gather_trips, place_ids
from geotoll.model.value_of_time import Distribution

Derived = TypeVar("Derived")

SYNTHETIC_NOTE = (
    "The demand is synthetic: modelled, not observed. The results show how the model behaves "
    "and are no forecast."
)


class Model:
    """A network, its demand and its drivers. It never changes once made.

    Parameters
    ----------
    network
        The roads, with zones if the demand names zones.
    demand
        The trips and their response to cost. A plain table is fixed demand.
    classes
        One class by default, for which a minute is one unit of money.
    route_choice
        `Deterministic` (the default) or `Logit`.
    base
        Today's charge, with its toll. Demand pivots on it, and schemes are compared with it.
    limits
        Limits on sums of link flows, beside the links' own ``max_flow``.
    periods
        Several periods, each with its own demand; the model's network then holds all of them.
    currency
        A label for money in the outputs.
    """

    def __init__(
        self,
        network: Network,
        demand: Demand | pd.DataFrame,
        classes: Sequence[VehicleClass] | None = None,
        *,
        route_choice: Deterministic | Logit | None = None,
        base: Charge | None = None,
        limits: Sequence[Limit] = (),
        periods: Sequence[Period] = (),
        currency: str = "",
    ) -> None:
        self._given: dict[str, Any] = {
            "network": network,
            "demand": demand,
            "classes": classes,
            "route_choice": route_choice,
            "base": base,
            "limits": limits,
            "periods": periods,
            "currency": currency,
        }
        self.periods = tuple(periods)
        self.demand = demand if isinstance(demand, Demand) else Demand(demand)
        self.classes = tuple(classes or [VehicleClass()])
        self.route_choice = route_choice or Deterministic()
        self.base = base
        self.currency = currency
        self._derived: dict[Any, Any] = {}

        names = pd.Index([group.name.lower() for group in self.classes])
        require(
            names.is_unique,
            f"two classes are named {listing(names[names.duplicated()])}. Give each its own name.",
        )
        spread = [
            c.value_of_time for c in self.classes if isinstance(c.value_of_time, Distribution)
        ]
        self.distribution = spread[0] if spread else None
        require(
            not spread
            or (
                len(self.classes) == 1
                and self.demand.is_fixed
                and not isinstance(self.route_choice, Logit)
            ),
            "a distribution of the value of time needs one class, fixed demand and deterministic "
            "route choice. Otherwise, describe it by several classes.",
        )
        require(
            not spread or not periods,
            "periods do not combine with a distribution of the value of time.",
        )
        notes: list[str] = []
        if periods:
            self.trips = stack_trips(network, self.demand, self.classes, periods)
            network = stack_network(network, periods)
        else:
            self.trips, notes = self._trips(network)
        self.network = network
        self.limits = gather_limits(network, limits)
        require(
            not spread or not self.limits.names,
            "limits do not combine with a distribution of the value of time.",
        )
        self.closed = np.zeros((len(self.classes), len(network)), dtype=bool)
        for index, group in enumerate(self.classes):
            with located(f"class '{group.name}'"):
                require(
                    not group.distance_cost or network.length.any(),
                    "it has a distance_cost, but the links have no length. Add a length column.",
                )
                if group.closed is not None:
                    self.closed[index] = network.select(group.closed)
        with located("base"):
            self.base_tariff, self.base_tolls = self.priced(base)

        tables = [self.demand.table, *(group.demand for group in self.classes)]
        self.synthetic = self.demand.synthetic or any(
            table is not None and table.attrs.get("synthetic", False) for table in tables
        )
        inherited = [
            note for table in tables if table is not None for note in table.attrs.get("notes", ())
        ]
        self.notes = (
            *map(warn, notes),
            *self._demand_notes(),
            *inherited,
            *map(warn, self.base_tariff.notes),
            *network.notes,
        )

    def tariff(self, charge: Charge) -> Tariff:
        """Lay a charge on the network."""
        trips, names = self.trips, [group.name for group in self.classes]
        ends = (
            trips.zone_nodes[np.flatnonzero(np.bincount(end))]
            for end in (trips.origin, trips.destination)
        )
        tariff = charge.tariff(self.network, *ends)
        require(len(tariff), "no road leads onto the selected links. Check the selector.")
        multipliers = dict(charge.multipliers or {})
        for name, value in multipliers.items():
            require_choice("a class in multipliers", name, names)
            require(
                0 <= value < np.inf, f"the multiplier of '{name}' is {value}. Make it zero or more."
            )
        tariff.multipliers = np.array([multipliers.get(name, 1.0) for name in names], dtype=float)
        return tariff

    def priced(self, charge: Charge | None) -> tuple[Tariff, Floats]:
        """Return the tariff and the tolls of a charge whose levels are given."""
        if charge is None:
            return no_tariff(self.network), np.zeros(0)
        tariff = self.tariff(charge)
        return tariff, charge.tolls(tariff)

    def edited(self, **changes: Any) -> "Model":
        """Return the model with some of its parameters replaced, such as ``demand=table``."""
        return Model(**(self._given | changes))

    def in_classes(self, count: int) -> "Model":
        """Return the model with its distribution of the value of time cut into equal classes."""
        if self.distribution is None:
            raise InputError("this model has no distribution of the value of time to cut up.")
        (group,) = self.classes
        demand = self.demand if group.demand is None else replace(self.demand, table=group.demand)
        classes = [
            replace(
                group, name=f"{group.name} {number}", value_of_time=value, share=None, demand=None
            )
            for number, value in enumerate(self.distribution.means(count).tolist(), start=1)
        ]
        return self.edited(demand=demand, classes=classes)

    def derived(self, build: Callable[["Model"], Derived]) -> Derived:
        """Return ``build(self)``, computed once: solvers keep their graphs here."""
        if build not in self._derived:
            self._derived[build] = build(self)
        return self._derived[build]

    def __repr__(self) -> str:
        trips = counted(self.trips.volume.sum(), "synthetic trip" if self.synthetic else "trip")
        return f"<Model: {counted(len(self.network), 'link')}, {trips}, {self.route_choice}>"

    def _trips(self, network: Network) -> tuple[Trips, list[str]]:
        demand, classes = self.demand, self.classes
        require(
            demand.counts_people or all(group.occupancy == 1 for group in classes),
            "occupancy applies to mode and destination choice; other demand counts vehicles. "
            "Remove it.",
        )
        if demand.trip_ends is None:
            trips = gather_trips(network, demand, classes)
            return trips._replace(transit=transit_costs(network, demand, trips)), []
        require(
            all((group.demand is not None) == group.fixed for group in classes),
            "with trip_ends, a class has either a share of them, or its own demand and fixed = "
            "true.",
        )
        table, ends, notes = spread_trip_ends(network, demand)
        spread = replace(
            demand, table=table, trip_ends=None, transit=None, dispersion=None, response="fixed"
        )
        trips = gather_trips(network, spread, classes)
        vehicles = np.array(class_shares(spread, classes)) / [group.occupancy for group in classes]
        own = vehicles[:, None, None] * ends[:, place_ids(network).get_indexer(trips.zone_ids)]
        return trips._replace(transit=transit_costs(network, demand, trips), ends=own), notes

    def _demand_notes(self) -> list[str]:
        notes = [SYNTHETIC_NOTE] if self.synthetic else []
        if self.trips.repeated:
            notes.append(
                f"The demand repeats a pair in {counted(self.trips.repeated, 'row')}; "
                "their trips were added together."
            )
        if inner := self.trips.volume[:, self.trips.origin == self.trips.destination].sum():
            notes.append(
                f"The demand has {counted(inner, 'trip')} within a zone: counted among the "
                "trips, but on no link and at no cost."
            )
        return [warn(note) for note in notes]
