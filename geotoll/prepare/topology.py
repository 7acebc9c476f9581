"""Nodes for lines that have none: where they meet on the same level."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geotoll.arrays import Bools, Floats, Ints, spans

_HEADROOM = 2.5  # Points further apart in height than this are on different levels.


class Pieces(NamedTuple):
    """The lines, cut at their junctions."""

    line: Ints
    part: Floats  # of its line's length
    geometry: np.ndarray
    tail: Ints
    head: Ints


def cut_at_junctions(lines: np.ndarray, level: Floats, tolerance: float) -> Pieces:
    """Join lines, in metres, where an end meets another line or where they share a point.

    Lines that merely cross are not joined, and nothing joins a bridge or tunnel midway from
    another level.
    """
    line, along, points = _vertices(lines, tolerance)
    is_end = (np.diff(line, prepend=-1) != 0) | (np.diff(line, append=-1) != 0)
    node = _nodes(points, is_end, line, level[line], tolerance)
    cuts = np.flatnonzero(is_end | (np.bincount(node)[node] > 1))
    begin, end = cuts[:-1], cuts[1:]
    keep = (line[begin] == line[end]) & (
        (node[begin] != node[end]) | (along[end] - along[begin] > 3 * tolerance)
    )
    begin, end = begin[keep], end[keep]
    geometry = shapely.linestrings(
        points[spans(begin, end + 1), :2], indices=np.repeat(np.arange(len(begin)), end - begin + 1)
    )
    tail, head = np.unique([node[begin], node[end]], return_inverse=True)[1].reshape(2, -1)
    part = (along[end] - along[begin]) / np.maximum(shapely.length(lines)[line[begin]], 1e-12)
    return Pieces(line[begin], part, geometry, tail, head)


def _vertices(lines: np.ndarray, tolerance: float) -> tuple[Ints, Floats, Floats]:
    """Return all points in order, with one added wherever another line ends against a line."""
    points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    steps = np.append(
        0.0, np.linalg.norm(np.diff(points[:, :2], axis=0), axis=1) * (np.diff(line) == 0)
    )
    along = pd.Series(steps).groupby(line).cumsum().to_numpy()

    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    end, near = shapely.STRtree(lines).query(ends, "dwithin", tolerance)
    place = shapely.line_locate_point(lines[near], ends[end])
    midway = (place > tolerance) & (place < shapely.length(lines[near]) - tolerance)
    near, place = near[midway], place[midway]
    added = shapely.get_coordinates(
        shapely.line_interpolate_point(lines[near], place), include_z=True
    )

    line, along = np.append(line, near), np.append(along, place)
    order = np.lexsort((along, line))
    return line[order], along[order], np.nan_to_num(np.vstack([points, added])[order])


def _nodes(points: Floats, is_end: Bools, line: Ints, level: Floats, tolerance: float) -> Ints:
    """Number the points so that those which meet share a number."""
    one, other = KDTree(points[:, :2]).query_pairs(tolerance, output_type="ndarray").T
    coincide = np.linalg.norm(points[one, :2] - points[other, :2], axis=1) < 1e-3
    meet = (is_end[one] | is_end[other] | coincide) & (
        np.abs(points[one, 2] - points[other, 2]) <= _HEADROOM
    )
    meet &= (line[one] != line[other]) | (is_end[one] & is_end[other]) | (np.abs(one - other) > 2)
    one, other = one[meet], other[meet]

    def groups(joined: Bools) -> Ints:
        parts = np.ones(np.count_nonzero(joined)), (one[joined], other[joined])
        return connected_components(
            sparse.coo_array(parts, shape=(len(points),) * 2), directed=False
        )[1]

    # A road that goes on at its own level passes over or under; one that stops changes level.
    same = level[one] == level[other]
    on_level = groups(same)
    goes_on = np.bincount(on_level, 2.0 - is_end)[on_level] >= 2
    aloft = ~is_end & (level != 0)
    return groups(same | ~((goes_on[one] & goes_on[other]) | aloft[one] | aloft[other]))
