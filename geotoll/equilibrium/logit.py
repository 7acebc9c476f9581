"""Logit stochastic user equilibrium on a fixed route set, by Newton's method in link space.

Loading maps link flows ``x`` to link times and on to the flows ``y`` that drivers would choose.
Its Jacobian is ``-H D``: ``D`` holds the links' slopes, and ``H`` is symmetric and positive
semi-definite. So the Newton step for ``x = y`` is a conjugate-gradient solve with
``I + sqrt(D) H sqrt(D)``, and it climbs a concave dual objective, which guards its length.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter

import numpy as np

from geotoll.arrays import Floats, Ints, ratio
from geotoll.compiled import kernel
from geotoll.equilibrium.conjugate import conjugate_gradients
from geotoll.equilibrium.demand_curves import Curves
from geotoll.equilibrium.flows import Flows
from geotoll.equilibrium.link_times import link_costs, link_integrals
from geotoll.equilibrium.route_set import RouteSet
from geotoll.model.tariffs import Tariff
from geotoll.progress import Report, report_gap

_ROUGH_GAP = 1e-2  # enough for a step on the way to a high dispersion


@dataclass(frozen=True)
class _Drivers:
    """Everything that decides a loading, apart from the link flows."""

    route_set: RouteSet
    curves: Curves
    fixed: Floats  # minutes by class and route, apart from link times
    dispersion: float
    marginal: bool = False


class _Loading:
    """What drivers would do at the link times of some flows."""

    def __init__(self, drivers: _Drivers, flow: Floats) -> None:
        self.drivers, self.flow = drivers, flow
        route_set = drivers.route_set
        problem = route_set.problem
        self.time, self.slope = link_costs(problem.functions, flow, drivers.marginal)
        self.share, self.cost = np.empty_like(drivers.fixed), np.empty_like(problem.volume)
        cost = route_set.trie.sums(self.time) + drivers.fixed
        _choose(
            route_set.routes.first,
            route_set.log_size - drivers.dispersion * cost,
            self.share,
            self.cost,
        )
        self.cost /= -drivers.dispersion
        self.trips, self.trips_slope = drivers.curves.at(self.cost)
        self.route_flow = self.share * self.trips[:, route_set.pair]
        self.loaded = self.on_links(self.route_flow)
        size = np.linalg.norm(flow) or np.linalg.norm(self.loaded) or 1.0
        self.gap = float(np.linalg.norm(self.loaded - flow) / size)

    @cached_property
    def dual(self) -> float:
        """The concave objective whose gradient by link times is ``loaded - flow``."""
        problem = self.drivers.route_set.problem
        surplus = problem.pce @ self.drivers.curves.surplus(self.cost).sum(axis=1)
        if self.drivers.marginal:
            area = self.flow * link_costs(problem.functions, self.flow, False)[0]
        else:
            area = link_integrals(problem.functions, self.flow)
        return area.sum() - self.flow @ self.time - surplus

    def on_links(self, route_values: Floats) -> Floats:
        """Add up a quantity by class and route on the links, in car equivalents."""
        problem = self.drivers.route_set.problem
        return self.drivers.route_set.trie.load(problem.pce @ route_values, problem.link_count)

    def reaction(self, cost_change: Floats) -> Floats:
        """Return the change in route flows from a change in route costs, with no congestion."""
        change = np.empty_like(self.share)
        first = self.drivers.route_set.routes.first
        cost_change = np.atleast_2d(cost_change)
        _react(
            first,
            self.share,
            self.drivers.dispersion * self.trips,
            self.trips_slope,
            cost_change,
            change,
        )
        return change

    def congestion(self, flow_change: Floats, tolerance: float) -> Floats:
        """Return the change in link times that settles a push on the link flows."""
        root, trie = np.sqrt(self.slope), self.drivers.route_set.trie

        def product(vector: Floats) -> Floats:
            return vector - root * self.on_links(self.reaction(trie.sums(root * vector)))

        return root * conjugate_gradients(product, root * flow_change, tolerance)

    def newton_step(self, gap: float) -> Floats:
        """Return the change in link flows, solved no more exactly than the next step needs."""
        push = self.loaded - self.flow
        delay = self.congestion(push, min(0.03, max(0.3 * self.gap, 0.003 * gap / self.gap)))
        step = push + self.on_links(self.reaction(self.drivers.route_set.trie.sums(delay)))
        # Both forms agree for an exact solve; on stiff links this one keeps its error small.
        stiff = self.slope * self.loaded * self.drivers.dispersion > 0.1
        return np.where(stiff, ratio(delay, self.slope), step)

    def settled(self, gap: float) -> tuple[Floats, "_Loading"]:
        """Return route flows, which conserve trips, and the loading at their own link flows."""
        final = _Loading(self.drivers, self.loaded)
        if final.gap <= gap or self.gap > gap:
            return self.route_flow, final
        # At a high dispersion loading magnifies rounding; a linear step in the routes does not.
        delay = self.congestion(self.loaded - self.flow, 1e-3 * gap / final.gap)
        change = self.reaction(self.drivers.route_set.trie.sums(delay))
        route_flow = np.maximum(self.route_flow + change, 0.0)
        return route_flow, _Loading(self.drivers, self.on_links(route_flow))


def solve_logit(
    route_set: RouteSet,
    curves: Curves,
    tariff: Tariff,
    tolls: Floats,
    *,
    gap: float,
    max_iterations: int,
    start: Floats | None = None,
    marginal: bool = False,
    report: Report | None = None,
) -> Flows:
    """Solve to a gap, from the link flows ``start`` (in car equivalents) or an empty network."""
    began, problem = perf_counter(), route_set.problem
    drivers = replace(_drivers(route_set, curves, tariff, tolls), marginal=marginal)
    history: list[tuple[float, float]] = []
    loading = _Loading(drivers, np.zeros(problem.link_count) if start is None else start)
    eased = False
    while True:
        last = len(history) + 1 >= max_iterations
        route_flow, final = loading.settled(gap) if loading.gap <= gap or last else (None, loading)
        history.append((perf_counter() - began, final.gap))
        if report:
            report_gap(report, final.gap, gap)
        if route_flow is not None and (final.gap <= gap or last):
            break
        better, length = _advance(loading, gap * min(1.0, loading.gap / final.gap))
        if length < 0.1 and not eased and loading.gap > _ROUGH_GAP:
            better, eased = _ease_in(better), True
        if better is loading:
            max_iterations = 0  # Rounding allows no better.
        loading = better
    routes, converged = [route_set.routes] * len(problem.pce), final.gap <= gap
    return Flows(
        problem,
        curves,
        tariff,
        tolls,
        routes,
        list(route_flow),
        final.cost,
        final.flow,
        history,
        converged,
        marginal,
        route_set,
    )


def logit_response(
    flows: Flows, route_set: RouteSet, cost_change: Sequence[Floats], tolerance: float
) -> Sequence[Floats]:
    """Return how the equilibrium's route flows change with the routes' costs."""
    loading = _Loading(_drivers(route_set, flows.curves, flows.tariff, flows.tolls), flows.pce_flow)
    direct = loading.reaction(np.array(cost_change))
    delay = loading.congestion(loading.on_links(direct), tolerance)
    return list(direct + loading.reaction(route_set.trie.sums(delay)))


def _drivers(route_set: RouteSet, curves: Curves, tariff: Tariff, tolls: Floats) -> _Drivers:
    graph = route_set.problem.toll_graph(tariff)
    paid = np.outer(graph.toll_minutes, graph.capped(route_set.route_tolls(tariff, tolls)))
    return _Drivers(
        route_set, curves, route_set.distance_minutes + paid, route_set.choice.dispersion
    )


def _advance(loading: _Loading, gap: float) -> tuple[_Loading, float]:
    """Take a Newton step, shortened until it helps; return the result and the step's length."""
    step, length = loading.newton_step(gap), 1.0
    while length > 1e-12:
        trial = _Loading(loading.drivers, np.maximum(loading.flow + length * step, 0.0))
        if trial.gap < min(0.5 * loading.gap, _ROUGH_GAP):
            return trial, length
        promised = float((loading.loaded - loading.flow) @ (trial.time - loading.time))
        gained, noise = trial.dual - loading.dual, 1e-13 * abs(loading.dual)
        if trial.gap < loading.gap if abs(gained) <= noise else gained > 0.1 * max(promised, 0.0):
            return trial, length
        length *= 0.4
    return loading, 0.0


def _ease_in(loading: _Loading) -> _Loading:
    """Approach a high dispersion from lower ones, where Newton's method takes long steps."""
    drivers = loading.drivers
    typical = float((loading.trips * np.abs(loading.cost)).sum() / (loading.trips.sum() or 1.0))
    levels = max(0, math.ceil(math.log(max(drivers.dispersion * typical / 10, 1.0), 3)))
    for level in range(levels, 0, -1):
        gentler = replace(drivers, dispersion=drivers.dispersion / 3**level)
        loading = _Loading(gentler, loading.flow)
        for _ in range(20):
            if loading.gap > _ROUGH_GAP:
                loading = _advance(loading, _ROUGH_GAP)[0]
    return _Loading(drivers, loading.flow)


@kernel
def _choose(first: Ints, utility: Floats, share: Floats, logsum: Floats) -> None:
    """Turn utilities into shares and logsums; a pair with no open route gets zeros."""
    for index in range(len(share)):
        for pair in range(len(first) - 1):
            best, total = -np.inf, 0.0
            for route in range(first[pair], first[pair + 1]):
                best = max(best, utility[index, route])
            for route in range(first[pair], first[pair + 1]):
                share[index, route] = (
                    math.exp(utility[index, route] - best) if best > -np.inf else 0.0
                )
                total += share[index, route]
            for route in range(first[pair], first[pair + 1]):
                share[index, route] /= max(total, 1.0)
            logsum[index, pair] = best + math.log(total) if total else 0.0


@kernel
def _react(
    first: Ints, share: Floats, eagerness: Floats, trips_slope: Floats, cost: Floats, change: Floats
) -> None:
    """Routes lose to the others by their excess over the mean change; the pair by that mean."""
    for index in range(len(share)):
        own = cost[min(index, len(cost) - 1)]
        for pair in range(len(first) - 1):
            mean = 0.0
            for route in range(first[pair], first[pair + 1]):
                mean += share[index, route] * own[route]
            for route in range(first[pair], first[pair + 1]):
                switching = eagerness[index, pair] * (mean - own[route])
                change[index, route] = share[index, route] * (
                    switching + trips_slope[index, pair] * mean
                )
