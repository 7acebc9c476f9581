import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from geotoll.routing.graph import road_graph
from geotoll.routing.routes import from_counts
from geotoll.routing.search import NegativeCycleError, Pairs, Search
from geotoll.routing.trie import RouteTrie


def all_pairs(tail, head, size):
    graph = road_graph(tail, head, np.ones(size, bool), np.arange(size))
    origin, destination = np.divmod(np.arange(size * size), size)
    return graph, Search(graph, Pairs(origin, destination, origin == destination))


@pytest.mark.parametrize("seed", range(6))
def test_costs_and_routes_match_bellman_ford(seed):
    """With parallel links, self-loops, dead ends, loops of zero cost and negative links."""
    random, size = np.random.default_rng(seed), 40
    tail, head = random.integers(size, size=(2, 110))
    height = random.integers(0, 3, size) * (seed % 2)
    cost = random.integers(0, 4, len(tail)) * 0.1 + (height[head] - height[tail]) * 0.25
    dense = np.full((size, size), np.inf)
    np.minimum.at(dense, (tail, head), cost + 1e-13)
    expected = shortest_path(csgraph_from_dense(dense, null_value=np.inf), method="BF")

    graph, search = all_pairs(tail, head, size)
    found, routes = search.shortest(np.append(cost, 0)[graph.link])
    assert found == pytest.approx(expected.ravel(), abs=1e-9)
    assert routes.sums(cost) == pytest.approx(found[np.isfinite(found)], abs=1e-9)
    for route, pair in enumerate(routes.pair):
        links = routes.links[routes.start[route] : routes.start[route + 1]]
        assert [pair // size, *head[links]] == [*tail[links], pair % size]
        assert len(set(tail[links])) == len(links)


def test_a_profitable_loop_is_named():
    graph, search = all_pairs(np.array([0, 1, 2, 2]), np.array([1, 2, 1, 3]), 4)
    with pytest.raises(NegativeCycleError) as error:
        search.shortest(np.array([1, 1, -2, 1, 0.0])[graph.link])
    assert sorted(graph.link[error.value.arcs]) == [1, 2]


def test_results_do_not_depend_on_threads(monkeypatch):
    random = np.random.default_rng(0)
    graph, search = all_pairs(*random.integers(300, size=(2, 1200)), 300)
    cost, found = random.random(len(graph.link)), []
    for threads in ("1", "3"):
        monkeypatch.setenv("GEOTOLL_THREADS", threads)
        found.append((len(search._batches()), search.shortest(cost)[1].links))
    assert [batches for batches, _ in found] == [1, 3]
    assert np.array_equal(found[0][1], found[1][1])


def test_trie_equals_the_incidence_matrix():
    random = np.random.default_rng(1)
    sizes = random.integers(0, 7, 400)
    routes = from_counts(
        np.array([400]), sizes, random.integers(3, size=sizes.sum()).astype(np.int32)
    )
    matrix, trie = routes.matrix(3), RouteTrie(routes)
    on_links, on_routes = random.random(3), random.random(400)
    assert trie.sums(on_links) == pytest.approx(matrix @ on_links)
    assert trie.load(on_routes, 3) == pytest.approx(on_routes @ matrix)
