"""How much the routes of a pair have in common."""

import numpy as np

from geotoll.arrays import Bools, Floats, Ints
from geotoll.compiled import kernel
from geotoll.routing.routes import Routes


def path_sizes(routes: Routes, weight: Floats, usable: Bools) -> Floats:
    """Return how much of a separate choice each usable route is, from 0 to 1.

    Each link counts by its weight, divided among the pair's usable routes that share it.
    """
    sizes = np.zeros(routes.size)
    _path_sizes(routes, _positive(weight), usable, np.zeros(len(weight)), sizes)
    return sizes


def novelty(routes: Routes, candidates: Routes, weight: Floats) -> Floats:
    """Return the part of each candidate's weight that is off the most similar stored route."""
    parts = np.ones(candidates.size)
    _novelty(routes, candidates, _positive(weight), np.zeros(len(weight)), parts)
    return parts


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
def _novelty(routes: Routes, candidates: Routes, weight: Floats, on: Floats, parts: Floats) -> None:
    first: Ints = routes.first
    for pair in range(len(first) - 1):
        for candidate in range(candidates.first[pair], candidates.first[pair + 1]):
            links = candidates.links[candidates.start[candidate] : candidates.start[candidate + 1]]
            whole = 0.0
            for link in links:
                on[link] = weight[link]
                whole += weight[link]
            for route in range(first[pair], first[pair + 1]):
                shared = 0.0
                for step in range(routes.start[route], routes.start[route + 1]):
                    shared += on[np.uint32(routes.links[np.uint64(step)])]
                parts[candidate] = min(parts[candidate], 1 - shared / whole if whole else 0.0)
            for link in links:
                on[link] = 0.0
