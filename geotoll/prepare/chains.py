"""Cleaning a directed graph: its strongly connected core, and its chains."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geotoll.arrays import Bools, Ints, offsets


def strong_core(tail: Ints, head: Ints, size: int) -> Bools:
    """Mark the edges of the largest part within which every node reaches every other."""
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    part = connected_components(graph, connection="strong")[1]
    inside = part[tail] == part[head]
    return inside & (part[tail] == np.bincount(part[tail[inside]], minlength=1).argmax())


def find_chains(tail: Ints, head: Ints, kind: Ints, protected: Bools) -> tuple[Ints, Ints]:
    """Group edges into chains through nodes where nothing joins and the kind stays the same.

    Returns the edges in chain order, and where each chain starts among them.
    """
    following = _following(tail, head, kind, protected)
    count = len(tail)
    linked = np.flatnonzero(following >= 0)
    graph = sparse.csr_array(
        (np.ones(len(linked)), (linked, following[linked])), shape=(count, count)
    )
    loop = connected_components(graph, connection="strong")[1]
    if (closed := np.bincount(loop)[loop] > 1).any():  # A bare ring has no start; keep its nodes.
        following[closed] = -1
        linked = np.flatnonzero(following >= 0)

    # Pointer doubling finds each edge's first edge, and its distance from it.
    first, distance = np.arange(count), np.zeros(count, np.int64)
    first[following[linked]], distance[following[linked]] = linked, 1
    while (first != first[first]).any():
        distance, first = distance + distance[first], first[first]
    return np.lexsort((distance, first)), offsets(np.unique(first, return_counts=True)[1])


def _following(tail: Ints, head: Ints, kind: Ints, protected: Bools) -> Ints:
    """Return the edge that continues each edge's chain, or -1."""
    size = len(protected)
    entering, leaving = np.bincount(head, minlength=size), np.bincount(tail, minlength=size)
    by_tail, first_out = np.argsort(tail, kind="stable"), offsets(leaving)
    one, two = (by_tail[np.minimum(first_out[head] + step, len(tail) - 1)] for step in (0, 1))
    two_way = leaving[head] == 2
    turns_back = head[one] == tail
    following = np.where(two_way & turns_back, two, one)
    fits = (head[following] != tail) & (kind[following] == kind)
    fits &= ~two_way | turns_back | (head[two] == tail)

    passable = ~protected & (entering == leaving) & (leaving <= 2)
    passable[head[~fits]] = False
    passable[tail[np.bincount(following[passable[head]], minlength=len(tail)) > 1]] = False
    return np.where(passable[head], following, -1)
