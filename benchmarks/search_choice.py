"""Check that the faster of Dijkstra's method and the hierarchy is chosen.

    python benchmarks/search_choice.py NETWORK [NETWORK ...]

It finds the routes from more and more origins to 100 random nodes, at free flow.
"""

import logging
import sys
from functools import partial
from timeit import repeat

import numpy as np

import geotoll as gt
from geotoll.routing.graph import Pairs, road_graph
from geotoll.routing.search import Search

ORIGINS = (1, 4, 10, 25, 100)


def measure(graph, cost, origins):
    """Return the chosen method's name, and how many times as fast as the other it is."""
    zones = len(graph.sinks)
    origin, destination = np.divmod(np.arange(min(origins, zones) * zones), zones)
    search = Search(graph, Pairs(origin, destination, origin == destination))
    chosen, seconds = search.uses_hierarchy, {}
    for search.uses_hierarchy in (False, True):
        runs = repeat(partial(search.shortest, cost), number=1, repeat=7)
        seconds[search.uses_hierarchy] = min(runs)
    return "hierarchy" if chosen else "Dijkstra", seconds[not chosen] / seconds[chosen]


def main():
    logging.getLogger("geotoll").setLevel(logging.ERROR)
    print(f"| Origins | {' | '.join(map(str, ORIGINS))} |\n{'|---' * (len(ORIGINS) + 1)}|")
    for source in sys.argv[1:]:
        network = gt.read_network(source)
        zones = np.random.default_rng(0).permutation(len(network.node_ids))[:100]
        graph = road_graph(network.tail, network.head, network.through, zones)
        cost = np.append(network.links["free_flow_time"], 0.0)[graph.link]
        cells = ["{} {:.1f}".format(*measure(graph, cost, origins)) for origins in ORIGINS]
        print(f"| {source} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
