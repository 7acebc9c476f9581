"""Shortest routes where every query weighs two arc costs in its own way, by Dijkstra's method."""

import heapq

import numpy as np

from geotoll.arrays import Floats, Ints, Ints32
from geotoll.compiled import allocating_kernel, in_parallel
from geotoll.routing.graph import Graph
from geotoll.routing.hierarchy import grown
from geotoll.routing.search import Pairs

_BATCH = 2000


def weighted_routes(
    graph: Graph, pairs: Pairs, asked: Ints, weight: Floats, weighed: Floats, plain: Floats
) -> tuple[Floats, Ints, Ints32]:
    """Minimise ``weight * weighed + plain`` for each asked pair, which must have a route.

    Returns the costs, the number of links of each route, and those links.
    """
    source = graph.sources[pairs.origin[asked]]
    sink = np.where(pairs.inner[asked], source, graph.sinks[pairs.destination[asked]])
    cost, sizes = np.zeros(len(asked)), np.zeros(len(asked), np.int64)

    def search(first: int) -> Ints32:
        part = slice(first, first + _BATCH)
        arcs = graph.first_arc, graph.tail, graph.head, graph.link
        return _search(
            *arcs, weighed, plain, source[part], sink[part], weight[part], cost[part], sizes[part]
        )

    return cost, sizes, np.concatenate(in_parallel(search, range(0, len(asked), _BATCH)))


@allocating_kernel
def _search(
    first_arc: Ints,
    tail: Ints,
    head: Ints,
    link: Ints,
    weighed: Floats,
    plain: Floats,
    source: Ints,
    sink: Ints,
    weight: Floats,
    cost: Floats,
    sizes: Ints,
) -> Ints32:
    size = len(first_arc) - 1
    distance, arrival, reached_in = (
        np.zeros(size),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
    )
    links, count = np.empty(0, np.int32), 0
    for query in range(len(source)):
        distance[source[query]], reached_in[source[query]] = 0.0, query + 1
        heap = [(0.0, source[query])]
        while heap:
            here, vertex = heapq.heappop(heap)
            if vertex == sink[query]:
                break
            for arc in range(
                first_arc[vertex], first_arc[vertex + 1] if here == distance[vertex] else 0
            ):
                there, to = here + weight[query] * weighed[arc] + plain[arc], head[arc]
                if there < (distance[to] if reached_in[to] == query + 1 else np.inf):
                    distance[to], arrival[to], reached_in[to] = there, arc, query + 1
                    heapq.heappush(heap, (there, to))

        cost[query], vertex, begin = distance[sink[query]], sink[query], count
        if count + size > len(links):
            links = grown(links, count + size)
        while vertex != source[query]:
            links[count] = link[arrival[vertex]]
            count += links[count] >= 0
            vertex = tail[arrival[vertex]]
        sizes[query] = count - begin
        for step in range(sizes[query] // 2):
            links[begin + step], links[count - 1 - step] = (
                links[count - 1 - step],
                links[begin + step],
            )
    return links[:count]
