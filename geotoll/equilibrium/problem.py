"""A model as the solvers see it: arrays, and a routing graph for each tariff."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from geotoll.arrays import Floats
from geotoll.equilibrium import demand_curves
from geotoll.equilibrium.demand_curves import Curves, fixed_curves
from geotoll.errors import InputError, counted, listing, require, warn
from geotoll.model.link_functions import FREE_FLOW, SCALE
from geotoll.model.model import Model
from geotoll.model.tariffs import FREE, Tariff, no_tariff
from geotoll.routing.graph import NO_LINK, Graph, road_graph
from geotoll.routing.routes import Routes
from geotoll.routing.search import NegativeCycleError, Pairs, Search


class Problem:
    """What all equilibria of one model share. Arrays run by class, then by pair or link."""

    def __init__(self, model: Model) -> None:
        self.model = model
        network, trips, classes = model.network, model.trips, model.classes
        self.functions = network.functions
        self.link_count = len(network)
        self.free_flow = self.functions[:, FREE_FLOW].copy()
        self.is_constant = self.functions[:, SCALE] == 0
        self.pce = np.array([group.pce for group in classes], dtype=float)
        self.toll_factor = np.array([group.toll_factor for group in classes], dtype=float)
        self.minutes_per_money = np.array([60 / group.mean_value_of_time for group in classes])
        self.toll_minutes = self.toll_factor * self.minutes_per_money
        per_km = self.minutes_per_money * [group.distance_cost for group in classes]
        self.distance_minutes = per_km[:, None] * network.length
        self.link_minutes = np.where(model.closed, np.inf, self.distance_minutes)

        # Solvers visit classes in this order, so results do not depend on how they were listed.
        names = np.array([group.name for group in classes])
        keys = (names, per_km, self.toll_factor, self.pce, self.minutes_per_money)
        self.class_order: list[int] = np.lexsort(keys).tolist()

        inner = trips.zone_nodes[trips.origin] == trips.zone_nodes[trips.destination]
        self.pairs = Pairs(trips.origin, trips.destination, inner)
        self.roads = road_graph(network.tail, network.head, network.through, trips.zone_nodes)
        self._toll_graphs: WeakKeyDictionary[Tariff, TollGraph] = WeakKeyDictionary()
        self.search = Search(self.roads, self.pairs)

        self.untolled = no_tariff(network)
        free = self.toll_graph(self.untolled)
        costs = [
            self.search.costs(free.arc_costs(self.free_flow, free.fixed_costs(index, np.zeros(0))))
            for index in range(len(classes))
        ]
        self.reachable = np.isfinite(costs)
        self.free_flow_cost = np.where(self.reachable, costs, 0.0)
        self.volume = np.where(self.reachable, trips.volume, 0.0)
        self.unassigned = trips.volume - self.volume
        self.notes = self._unassigned_notes()

    @property
    def pair_count(self) -> int:
        return len(self.pairs.origin)

    @property
    def pivots(self) -> bool:
        """Whether the demand curves need the base's costs."""
        demand = self.model.demand
        return demand.pivot and not demand.is_fixed and demand.response != "linear"

    @property
    def prohibitive_toll(self) -> float:
        """A toll that few would pay: twice the price of a long trip to the richest class."""
        paying = np.flatnonzero(self.toll_minutes > 0)
        prices = self.free_flow_cost[paying].max(axis=1, initial=0.0) / self.toll_minutes[paying]
        return 2 * float(prices.max(initial=0.0)) or 1.0

    def toll_graph(self, tariff: Tariff) -> "TollGraph":
        """Return the graph in which routes pay this tariff."""
        if tariff not in self._toll_graphs:
            self._toll_graphs[tariff] = TollGraph(self, tariff)
        return self._toll_graphs[tariff]

    def curves(self, base_cost: Floats | None = None) -> Curves:
        """Return the demand curves; those that pivot need the base's costs in minutes."""
        demand = self.model.demand
        if demand.is_fixed:
            return fixed_curves(self.volume)
        money_per_minute = np.where(self.volume > 0, 1 / self.minutes_per_money[:, None], 0.0)
        pivot = np.zeros_like(self.volume) if base_cost is None else base_cost
        if demand.response == "linear":
            rate = self.model.trips.slope * money_per_minute
            return Curves(demand_curves.LINEAR, self.volume, rate, pivot)
        if demand.response == "exponential":
            rate = -(demand.sensitivity or 0.0) * money_per_minute
            return Curves(demand_curves.EXPONENTIAL, self.volume, rate, pivot)
        rate = np.where((self.volume > 0) & (pivot > 0), -(demand.elasticity or 0.0), 0.0)
        return Curves(demand_curves.POWER, self.volume, rate, pivot)

    def _unassigned_notes(self) -> list[str]:
        stranded = np.flatnonzero(self.unassigned.any(axis=0))
        if not len(stranded):
            return []
        zone_ids = self.model.trips.zone_ids
        origins, destinations = self.pairs.origin[stranded], self.pairs.destination[stranded]
        examples = listing(
            (f"{zone_ids[a]} to {zone_ids[b]}" for a, b in zip(origins, destinations, strict=True)),
            5,
        )
        require(
            self.volume.any(),
            f"no trip has a route ({examples}). Check the links' directions, and that origins "
            "and destinations are not swapped.",
        )
        return [
            warn(
                f"No route exists for {counted(self.unassigned.sum(), 'trip')} between "
                f"{counted(len(stranded), 'pair')} ({examples}). They are left out of the flows "
                "and counted as unassigned_trips."
            )
        ]


class TollGraph:
    """A routing graph whose arcs know what they pay."""

    def __init__(self, problem: Problem, tariff: Tariff) -> None:
        self._problem = problem
        self.booth_count = len(tariff)
        roads = problem.roads
        self.graph: Graph = roads if tariff.states == 1 else roads.expanded(tariff.next_state)
        self.booth, self.quantity = tariff.payment(
            self.graph.state[self.graph.tail], self.graph.link
        )
        self._paying = self.booth != FREE
        # Without states, what a link pays is the same on every route, which need not be traced.
        self.by_link: sparse.csr_array | None = None
        if tariff.states == 1:
            links = np.arange(problem.link_count)
            booth, quantity = tariff.payment(np.zeros_like(links), links)
            pays = booth != FREE
            parts = quantity[pays], (links[pays], booth[pays])
            self.by_link = sparse.csr_array(parts, shape=(len(links), len(tariff)))

    @cached_property
    def search(self) -> Search:
        problem = self._problem
        return problem.search if self.graph is problem.roads else Search(self.graph, problem.pairs)

    def on_arcs(self, link_values: Floats) -> Floats:
        """Return each arc's share of a link quantity."""
        return np.append(link_values, 0.0)[self.graph.link]

    def arc_tolls(self, tolls: Floats) -> Floats:
        """Return the money paid on each arc at a toll factor of one."""
        return np.append(tolls, 0.0)[self.booth] * self.quantity

    def fixed_costs(self, index: int, tolls: Floats) -> Floats:
        """Return a class's minutes on each arc apart from travel time; infinite where closed."""
        problem = self._problem
        paid = problem.toll_minutes[index] * self.arc_tolls(tolls)
        return self.on_arcs(problem.link_minutes[index]) + paid

    def arc_costs(self, link_times: Floats, fixed_costs: Floats) -> Floats:
        """Return a class's whole cost on each arc."""
        return self.on_arcs(link_times) + fixed_costs

    def shortest(self, arc_cost: Floats, below: Floats | float = np.inf) -> tuple[Floats, Routes]:
        """Search as `Search.shortest` does, refusing subsidies that make a loop profitable."""
        try:
            return self.search.shortest(arc_cost, below)
        except NegativeCycleError as error:
            links = self.graph.link[error.arcs]
            link_ids = self._problem.model.network.link_ids[links[links != NO_LINK]]
            raise InputError(
                f"the subsidies pay drivers to circle over links {listing(link_ids)}. "
                "Make them smaller than the cost of that loop."
            ) from None

    def route_costs(self, routes: Routes, index: int, time: Floats | None, tolls: Floats) -> Floats:
        """Return a class's minutes on each route, with these link times or none."""
        problem = self._problem
        driven = problem.link_minutes[index] + (0.0 if time is None else time)
        return self.route_sums(routes, problem.toll_minutes[index] * tolls, driven)

    def route_sums(
        self, routes: Routes, tolls: Floats, link_values: Floats | float = 0.0
    ) -> Floats:
        """Add up along each route the tolls that it pays, and a quantity of its links."""
        pairs = self._problem.pairs
        on_links, paid = link_values + np.zeros(self._problem.link_count), np.zeros(routes.size)
        if self.by_link is not None:
            on_links += self.by_link @ tolls
        elif tolls.any():
            on_arcs = self.arc_tolls(tolls)
            paid = self.graph.trace(routes, pairs.origin, pairs.destination, on_arcs != 0).sums(
                on_arcs
            )
        return paid + routes.sums(on_links) if on_links.any() else paid

    def booth_sums(self, routes: Routes, route_values: Floats) -> Floats:
        """Add up a route quantity at each booth, once for each payment."""
        if self.by_link is None:
            return route_values @ self.payments(routes)
        return routes.load(route_values, self._problem.link_count) @ self.by_link

    def payments(self, routes: Routes) -> sparse.csr_array:
        """Return how many times each route pays each booth's toll."""
        pairs = self._problem.pairs
        arcs = self.graph.trace(routes, pairs.origin, pairs.destination, self._paying)
        parts = self.quantity[arcs.links], self.booth[arcs.links], arcs.start
        return sparse.csr_array(parts, shape=(routes.size, self.booth_count))
