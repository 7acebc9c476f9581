"""Every route without a loop, for small networks."""

from collections.abc import Iterator

import numpy as np

from geotoll.errors import InputError
from geotoll.routing.graph import Graph, Pairs
from geotoll.routing.routes import Routes, from_counts

MOST_ROUTES = 200_000
MOST_STEPS = 2_000_000


def all_routes(graph: Graph, pairs: Pairs) -> Routes:
    """List each pair's routes, or refuse when they are too many."""
    out_arcs: list[list[tuple[int, int]]] = [[] for _ in range(graph.size)]
    for tail, head, link in zip(
        *(a.tolist() for a in (graph.tail, graph.head, graph.link)), strict=True
    ):
        out_arcs[tail].append((head, link))

    found: list[list[list[int]]] = [[[]] if inner else [] for inner in pairs.inner]
    count = steps = 0
    for origin in np.unique(pairs.origin):
        wanted = np.flatnonzero((pairs.origin == origin) & ~pairs.inner)
        pair_at = dict(zip(graph.sinks[pairs.destination[wanted]].tolist(), wanted, strict=True))
        source = int(graph.sources[origin])
        for vertex, links in _walks(out_arcs, source, int(graph.place[source])):
            steps += 1
            if vertex in pair_at:
                found[pair_at[vertex]].append(links[:-1])
                count += 1
            if count > MOST_ROUTES or steps > MOST_STEPS:
                raise InputError(
                    f"this network has too many routes to list (the limit is {MOST_ROUTES:,}). "
                    'Use routes = "generated".'
                )
    routes = [route for of_pair in found for route in of_pair]
    return from_counts(
        np.array([len(of_pair) for of_pair in found], dtype=np.int64),
        np.array([len(route) for route in routes], dtype=np.int64),
        np.array([link for route in routes for link in route], dtype=np.int32),
    )


def _walks(
    out_arcs: list[list[tuple[int, int]]], source: int, barred: int
) -> Iterator[tuple[int, list[int]]]:
    """Yield the end and the links of every walk that repeats no vertex, depth first."""
    visited = {source, barred}
    links: list[int] = []
    stack = [(source, iter(out_arcs[source]))]
    while stack:
        for head, link in stack[-1][1]:
            if head not in visited:
                visited.add(head)
                links.append(link)
                stack.append((head, iter(out_arcs[head])))
                yield head, links
                break
        else:
            visited.remove(stack.pop()[0])
            del links[-1:]
