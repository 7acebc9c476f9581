"""Turn bans and turn links, built into a routing graph."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geotoll.arrays import Ints
from geotoll.routing.graph import Graph, trimmed


def with_turns(graph: Graph, bans: Sequence[tuple[int, ...]], turn_links: Ints) -> Graph:
    """Return the graph without the banned sequences, and with a turn link in each slow turn.

    A state is the longest end of the route so far that begins some ban or slow turn.
    """
    if not bans and not len(turn_links):
        return graph
    forbidden = set(bans)
    beginnings = {ban[:size] for ban in bans for size in range(1, len(ban))}
    endings = [(), *sorted(beginnings | {(before,) for before in turn_links[:, 1].tolist()})]
    state_of = {ending: number for number, ending in enumerate(endings)}
    first_state = np.zeros(
        int(max(graph.link.max(), *(ending[-1] for ending in endings[1:]))) + 2, np.int64
    )
    for ending, number in state_of.items():
        if len(ending) == 1:
            first_state[ending[0]] = number

    def step(state: int, link: int) -> int:
        driven = (*endings[state], link)
        ends = [driven[start:] for start in range(len(driven) + 1)]
        return (
            -1 if forbidden.intersection(ends) else next(state_of[e] for e in ends if e in state_of)
        )

    def next_state(state: Ints, link: Ints) -> Ints:
        after, rows = first_state[link], np.flatnonzero(state)
        after[rows] = [
            step(*pair) for pair in zip(state[rows].tolist(), link[rows].tolist(), strict=True)
        ]
        return after

    graph = graph.expanded(next_state)
    last_link = np.array([ending[-1] if ending else -1 for ending in endings])[graph.state]
    turn_of = {(before, after): turn for turn, before, after in turn_links.tolist()}
    turn = np.full(len(graph.link), -1)
    rows = np.flatnonzero(np.isin(last_link[graph.tail], turn_links[:, 1]))
    turn[rows] = [
        turn_of.get(pair, -1)
        for pair in zip(
            last_link[graph.tail[rows]].tolist(), graph.link[rows].tolist(), strict=True
        )
    ]

    slow = np.flatnonzero(turn >= 0)
    corners, tail = graph.size + np.arange(len(slow)), graph.tail.copy()
    tail[slow] = corners
    return trimmed(
        replace(
            graph,
            tail=np.append(tail, graph.tail[slow]),
            head=np.append(graph.head, corners),
            link=np.append(graph.link, turn[slow]),
            state=np.zeros(graph.size + len(slow), np.int64),
            place=np.append(graph.place, corners),
        )
    )
