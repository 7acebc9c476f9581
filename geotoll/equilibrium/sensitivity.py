"""Exact gradients of revenue, welfare and travel time by all tolls at once.

An objective changes with the route flows, by a weight on each. The response of route flows to
route costs is symmetric (in car equivalents), so one response to those weights, read as costs,
gives the derivative by every route's cost, and so by every toll: the adjoint method.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import sparse

from geotoll.arrays import Floats, ratio
from geotoll.equilibrium.conjugate import conjugate_gradients
from geotoll.equilibrium.flows import Flows
from geotoll.equilibrium.logit import logit_response
from geotoll.errors import require
from geotoll.model.tariffs import Tariff

Objective = Literal["welfare", "revenue", "travel-time"]

_UNUSED = 1e-9  # of a pair's trips
_RIDGE = 1e-10  # Route flows are not unique where link flows are; this picks the least change.


def measure(flows: Flows, objective: Objective) -> float:
    """Return the objective's value."""
    return getattr(flows, objective.replace("-", "_"))


def gradient(
    flows: Flows, objective: Objective, tariff: Tariff | None = None, tolerance: float = 1e-9
) -> Floats:
    """Return the objective's derivative by each toll, of the flows' tariff or of one added to it.

    Under deterministic route choice it holds while the same routes stay in use.
    """
    problem = flows.problem
    require(
        problem.model.distribution is None,
        "gradients need discrete classes, not a distribution of the value of time. "
        "Use the pattern-search or genetic solver, or several classes.",
    )
    if objective == "travel-time":
        own = [flows.sums(c, flows.time) for c in flows.classes]
        harm = flows.slope * flows.flow
    else:
        own = list(flows.route_toll)
        delayed = (1 / problem.minutes_per_money) @ flows.class_flow
        harm = -flows.slope * delayed * (objective == "welfare")
    weights = [own[c] / problem.pce[c] + flows.sums(c, harm) for c in flows.classes]
    change = response(flows, weights, tolerance)

    tariff = flows.tariff if tariff is None else tariff
    total = np.zeros(len(tariff))
    for c in flows.classes:
        by_route = problem.minutes_per_money[c] * problem.pce[c] * change[c]
        # For welfare, what payers lose directly is what revenue gains.
        direct = flows.route_flow[c] if objective == "revenue" else 0.0
        uncapped = (
            True
            if tariff.cap is None or tariff is not flows.tariff
            else flows.listed_toll[c] < tariff.cap
        )
        total += problem.toll_graph(tariff).toll_factor[c] * flows.booth_sums(
            c, (by_route + direct) * uncapped, tariff
        )
    return total


def response(flows: Flows, cost_change: Sequence[Floats], tolerance: float) -> Sequence[Floats]:
    """Return how each class's route flows change with the routes' costs in minutes."""
    if flows.route_set is not None:
        return logit_response(flows, flows.route_set, cost_change, tolerance)

    # The used routes stay equally cheap, which makes the change the minimum of a quadratic.
    problem = flows.problem
    moves, stiffness = zip(*(route_moves(flows, c) for c in flows.classes), strict=True)
    on_links = sparse.vstack(
        [moves[c] @ flows.routes[c].matrix(problem.link_count) for c in flows.classes], format="csr"
    )
    push = np.concatenate([moves[c] @ cost_change[c] for c in flows.classes])
    own = np.concatenate(stiffness)
    diagonal = on_links.power(2) @ flows.slope + own
    # A move that meets no resistance is a tie, where the flows jump and have no derivative.
    scale = ratio(np.ones(len(own)), np.sqrt(diagonal))
    transposed = on_links.T

    def product(vector: Floats) -> Floats:
        step = scale * vector
        return (
            scale * (on_links @ (flows.slope * (transposed @ step)) + own * step) + _RIDGE * vector
        )

    steps = -scale * conjugate_gradients(product, scale * push, tolerance) if len(own) else own
    parts = np.split(steps, np.cumsum([len(part) for part in stiffness]))
    return [parts[c] @ moves[c] / problem.pce[c] for c in flows.classes]


def route_moves(flows: Flows, index: int) -> tuple[sparse.csr_array, Floats]:
    """Return the ways in which a class's route flows can change, and how demand resists each.

    A move takes flow from a pair's fullest route to another used one, or adds trips to the fullest.
    """
    routes, flow = flows.routes[index], flows.route_flow[index]
    pair = routes.pair
    fullest = np.zeros(flows.problem.pair_count, np.int64)
    largest = np.flatnonzero(-flow == routes.cheapest(-flow)[pair])
    fullest[pair[largest]] = largest
    used = flow > _UNUSED * flows.trips[index][pair]
    others = np.flatnonzero(used & (fullest[pair] != np.arange(routes.size)))
    slope = flows.curves.at(flows.cost)[1][index]
    elastic = np.flatnonzero((slope < 0) & (flows.trips[index] > 0))

    count = len(others) + len(elastic)
    rows = np.concatenate([np.arange(count), np.arange(len(others))])
    columns = np.concatenate([others, fullest[elastic], fullest[pair[others]]])
    signs = np.concatenate([np.ones(count), -np.ones(len(others))])
    stiffness = np.concatenate(
        [np.zeros(len(others)), -1 / (flows.problem.pce[index] * slope[elastic])]
    )
    return sparse.csr_array((signs, (rows, columns)), shape=(count, routes.size)), stiffness
