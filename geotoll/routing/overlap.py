"""How much the routes of a pair have in common."""

import numpy as np

from geotoll.arrays import Bools, Floats
from geotoll.compiled import in_parts, kernel
from geotoll.routing.routes import Routes


def path_sizes(routes: Routes, weight: Floats, usable: Bools) -> Floats:
    """Return how much of a separate choice each usable route is, from 0 to 1.

    Each link counts by its weight, divided among the pair's usable routes that share it.
    """
    sizes, positive = np.zeros(routes.size), _positive(weight)

    def measure(begin: int, end: int) -> None:
        _path_sizes(_of_pairs(routes, begin, end), positive, usable, np.zeros(len(weight)), sizes)

    in_parts(measure, routes.start[routes.first])
    return sizes


def distinct(routes: Routes, candidates: Routes, weight: Floats, part: float) -> Bools:
    """Mark the candidates with at least this part of their weight off each of the pair's routes."""
    marks, positive = np.ones(candidates.size, dtype=bool), _positive(weight)

    def compare(begin: int, end: int) -> None:
        stores = _of_pairs(routes, begin, end), _of_pairs(candidates, begin, end)
        _distinct(*stores, positive, part, np.zeros(len(weight)), marks)

    in_parts(compare, candidates.start[candidates.first])
    return marks


def _of_pairs(routes: Routes, begin: int, end: int) -> Routes:
    """Return a view of some pairs, in which the routes keep their numbers."""
    return routes._replace(first=routes.first[begin : end + 1])


def _positive(weight: Floats) -> Floats:
    """Give links of zero weight a token one, so that routes made only of them still differ."""
    return weight + 1e-9 * (weight.mean() or 1.0)


@kernel
def _path_sizes(
    routes: Routes, weight: Floats, usable: Bools, users: Floats, sizes: Floats
) -> None:
    first, start, links = routes
    for pair in range(len(first) - 1):
        for route in range(first[pair], first[pair + 1]):
            for link in links[start[route] : start[route + 1]]:
                users[link] += usable[route]
        for route in range(first[pair], first[pair + 1]):
            if usable[route]:
                own = whole = 0.0
                for link in links[start[route] : start[route + 1]]:
                    own += weight[link] / users[link]
                    whole += weight[link]
                sizes[route] = own / whole if whole else 1.0
        for link in links[start[first[pair]] : start[first[pair + 1]]]:
            users[link] = 0.0


@kernel
def _distinct(
    routes: Routes, candidates: Routes, weight: Floats, part: float, on: Floats, marks: Bools
) -> None:
    for pair in range(len(routes.first) - 1):
        for candidate in range(candidates.first[pair], candidates.first[pair + 1]):
            links = candidates.links[candidates.start[candidate] : candidates.start[candidate + 1]]
            whole = 0.0
            for link in links:
                on[np.uint32(link)] = weight[np.uint32(link)]
                whole += weight[np.uint32(link)]
            for route in range(routes.first[pair], routes.first[pair + 1]):
                shared = 0.0
                for step in range(routes.start[route], routes.start[route + 1]):
                    shared += on[np.uint32(routes.links[np.uint64(step)])]
                if shared >= (1 - part) * whole:
                    marks[candidate] = False
                    break
            for link in links:
                on[np.uint32(link)] = 0.0
