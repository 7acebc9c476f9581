"""Generating the routes that logit drivers choose from.

Logit over every route of a street grid floods the side streets, so the set holds only routes that
are best under some plausible conditions: deterministic congestion at a range of tolls.
A route joins if it differs enough from the pair's others, or is clearly cheaper than all of them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from geotoll.arrays import Floats, owners
from geotoll.equilibrium.flows import Flows
from geotoll.equilibrium.problem import Problem
from geotoll.model.route_choice import Logit
from geotoll.routing.overlap import novelty
from geotoll.routing.routes import Routes, merge

DISTINCT = 0.15
"""The part of its free-flow time that a route must spend off each of the pair's other routes."""

CHEAPER = 0.1
"""The utility (dispersion times minutes) by which a similar route must beat all the others."""

TOO_DEAR = 5.0
"""The utility behind the best route beyond which a route would carry next to nobody."""

ENOUGH = 3
"""A pair with fewer routes than this is offered more, from misjudged link times."""

MISJUDGEMENT = 0.3
"""The standard deviation of the logarithm of a misjudged link time."""

_DRAWS, _TOLL_STEPS = 6, 3  # at an effort of one


class Collector:
    """A growing route set."""

    def __init__(self, problem: Problem, choice: Logit, routes: Routes) -> None:
        self.problem, self.choice, self.routes = problem, choice, routes

    def add_used(self, flows: Flows) -> None:
        """Offer the routes of a deterministic equilibrium, each pair's fullest first."""
        for index in self.problem.class_order:
            self._offer(_layers(flows.routes[index], -flows.route_flow[index]), flows, index)

    def add_alternatives(self, flows: Flows) -> None:
        """Offer more routes to the pairs with few, as happens where roads are not congested."""

        def draws(index: int) -> Iterator[Routes]:
            random = np.random.default_rng(0)
            for _ in range(math.ceil(_DRAWS * self.choice.effort)):
                time = flows.time * random.lognormal(0.0, MISJUDGEMENT, len(flows.time))
                lacking = np.diff(self.routes.first) < ENOUGH
                yield self._shortest(flows, index, time, np.where(lacking, np.inf, -np.inf))

        for index in self.problem.class_order:
            self._offer(draws(index), flows, index)

    def add_cheaper(self, flows: Flows) -> float:
        """Add the routes that clearly beat the set; return the part of trips that gained one."""
        gained = 0.0
        for index in self.problem.class_order:
            below = self._best(flows, index) - CHEAPER / self.choice.dispersion
            found = self._shortest(flows, index, flows.time, below)
            gained += flows.trips[index, found.pair].sum()
            self._join(found)
        return gained / (flows.trips.sum() or 1.0)

    def add_distinct(self, routes: Routes) -> None:
        """Add the routes of another set that differ enough from those here."""
        for layer in _layers(routes, np.zeros(routes.size)):
            self._join(layer.only(novelty(self.routes, layer, self.problem.free_flow) >= DISTINCT))

    def _offer(self, batches: Iterable[Routes], flows: Flows, index: int) -> None:
        """Judge batches of at most one route a pair, at the costs that a class meets."""
        best = self._best(flows, index)
        for candidates in batches:
            cost, pair = self._costs(candidates, flows, index), candidates.pair
            behind = self.choice.dispersion * (cost - best[pair])
            distinct = novelty(self.routes, candidates, self.problem.free_flow) >= DISTINCT
            joins = (behind < -CHEAPER) | (distinct & (behind < TOO_DEAR))
            best[pair[joins]] = np.minimum(best[pair], cost)[joins]
            self._join(candidates.only(joins))

    def _join(self, routes: Routes) -> None:
        if routes.size:
            self.routes = merge(self.routes, np.ones(self.routes.size, dtype=bool), routes)[0]

    def _best(self, flows: Flows, index: int) -> Floats:
        return self.routes.cheapest(self._costs(self.routes, flows, index))

    def _costs(self, routes: Routes, flows: Flows, index: int) -> Floats:
        graph = self.problem.toll_graph(flows.tariff)
        return graph.route_costs(routes, index, flows.time + flows.externality, flows.tolls)

    def _shortest(self, flows: Flows, index: int, time: Floats, below: Floats | float) -> Routes:
        graph = self.problem.toll_graph(flows.tariff)
        # Misjudged times must not make a subsidised loop pay.
        tolls = flows.tolls if time is flows.time else np.maximum(flows.tolls, 0.0)
        return graph.shortest(
            index, time, tolls, np.where(self.problem.volume[index] > 0, below, -np.inf)
        )[1]


def toll_range(low: Floats, high: Floats, prohibitive: float, effort: float) -> Sequence[Floats]:
    """Return tolls to generate routes at: low to high, closer at the low end, and beyond."""
    high = np.minimum(high, np.maximum(low, prohibitive))
    steps = np.linspace(0, 1, 1 + math.ceil(_TOLL_STEPS * effort)) ** 2
    return [*(low + step * (high - low) for step in steps), np.maximum(high, prohibitive)]


def _layers(routes: Routes, order: Floats) -> Iterator[Routes]:
    """Yield every pair's first route by the given order, then every pair's second, and so on."""
    pair = owners(routes.first)
    rank = np.empty(routes.size, np.int64)
    rank[np.lexsort((order, pair))] = np.arange(routes.size) - routes.first[pair]
    for layer in range(int(rank.max(initial=-1)) + 1):
        yield routes.only(rank == layer)
