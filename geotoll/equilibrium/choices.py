"""The pairs that have something to choose, packed tightly for the deterministic solver.

The links that all routes of a pair share, its trunk, are set aside: they matter only when the
number of trips changes. What is left of each route is usually a handful of links.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotoll.arrays import Floats, Ints, Ints32, offsets, spans
from geotoll.compiled import kernel
from geotoll.equilibrium import demand_curves
from geotoll.equilibrium.demand_curves import Curves
from geotoll.equilibrium.problem import Problem
from geotoll.routing.routes import Routes


class Choices(NamedTuple):
    """One group for each such class and pair. Flows are in car equivalents."""

    first: Ints  # group g has routes first[g]:first[g + 1]
    start: Ints
    links: Ints32
    trunk_start: Ints  # trunks are kept for elastic groups only
    trunk: Ints32
    fixed: Floats  # each route's minutes apart from link times
    flow: Floats
    kind: int
    volume: Floats
    rate: Floats
    pivot: Floats


class Places(NamedTuple):
    """Where one class's routes went."""

    class_index: int
    routes: Ints
    rows: slice


def gather(
    problem: Problem,
    curves: Curves,
    routes: Sequence[Routes],
    route_flow: Sequence[Floats],
    route_fixed: Sequence[Floats],
) -> tuple[Choices, list[Places]]:
    """Pack the pairs with several routes or with elastic demand."""
    order, pce = problem.class_order, problem.pce
    pairs, places, counts, room, trunk_room, row = [], [], [], 0, 0, 0
    for index in order:
        first, start, _ = routes[index]
        elastic = curves.rate[index] > 0
        chosen = np.flatnonzero(np.diff(first) + elastic > 1)
        members = spans(first[chosen], first[chosen + 1])
        pairs.append(chosen)
        counts.append(first[chosen + 1] - first[chosen])
        places.append(Places(index, members, slice(row, row + len(members))))
        row += len(members)
        room += (start[first[chosen + 1]] - start[first[chosen]]).sum()
        trunk_room += (start[first[chosen] + 1] - start[first[chosen]])[elastic[chosen]].sum()

    def by_group(values: Floats, scale: Floats) -> Floats:
        return np.concatenate([scale[c] * values[c, p] for c, p in zip(order, pairs, strict=True)])

    first, one = offsets(np.concatenate(counts)), np.ones_like(pce)
    choices = Choices(
        first=first,
        start=np.zeros(row + 1, np.int64),
        links=np.empty(room, np.int32),
        trunk_start=np.zeros_like(first),
        trunk=np.empty(trunk_room, np.int32),
        fixed=np.concatenate([route_fixed[c][members] for c, members, _ in places]),
        flow=np.concatenate([pce[c] * route_flow[c][members] for c, members, _ in places]),
        kind=curves.kind,
        volume=by_group(curves.volume, pce),
        rate=by_group(curves.rate, pce if curves.kind == demand_curves.LINEAR else one),
        pivot=by_group(curves.pivot, one),
    )
    users, group = np.zeros(problem.link_count, np.int32), 0
    for index, chosen in zip(order, pairs, strict=True):
        _separate(routes[index], chosen, choices, group, users)
        group += len(chosen)
    return choices, places


@kernel
def _separate(routes: Routes, pairs: Ints, choices: Choices, group: int, users: Ints32) -> None:
    """Write each pair's trunk and the rest of its routes, from ``group`` on."""
    first, start, links = routes
    for pair in pairs:
        begin, count = first[pair], first[pair + 1] - first[pair]
        # A link's tally reaches `count` only if every route drives it exactly once; a route
        # may drive one twice to get round a turn ban.
        for route in range(count):
            for step in range(start[begin + route], start[begin + route + 1]):
                link = np.uint32(links[step])
                users[link] = route + 1 if users[link] == route else -1
        size = choices.trunk_start[group]
        if choices.rate[group] > 0:
            for step in range(start[begin], start[begin + 1]):
                if users[np.uint32(links[step])] == count:
                    choices.trunk[size] = links[step]
                    size += 1
        choices.trunk_start[group + 1] = size
        row = choices.first[group]
        size = choices.start[row]
        for route in range(count):
            for step in range(start[begin + route], start[begin + route + 1]):
                choices.links[size] = links[step]
                size += users[np.uint32(links[step])] != count
            choices.start[row + route + 1] = size
        for step in range(start[begin], start[begin + count]):
            users[np.uint32(links[step])] = 0
        group += 1
