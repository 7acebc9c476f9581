"""Scanning a single level across its range, so that no search settles on the wrong peak."""

import numpy as np

from geotoll.arrays import Floats
from geotoll.equilibrium.flows import Flows
from geotoll.pricing.outcome import CurvePoint
from geotoll.pricing.second_best.landscape import Landscape

_EVEN_POINTS = 15
_EXTRA_POINTS = 12
_STEEP = 0.2  # of the most payments seen
_PEAKS = 3


def scan(
    landscape: Landscape, low: float, high: float, curve: list[CurvePoint]
) -> list[tuple[float, float, float]]:
    """Fill the curve: even steps, then finer ones wherever many payers leave at once.

    Returns the highest peaks, each with the tolls on either side of it.
    """
    scores: dict[float, float] = {}

    def add(flows: Flows) -> None:
        toll = float(flows.tolls[0])
        scores[toll] = landscape.penalised(flows)
        figures = flows.revenue, flows.welfare, flows.travel_time
        curve.append(
            CurvePoint(toll, *figures, float(flows.trips.sum()), float(flows.booth_flow.sum()))
        )
        curve.sort()

    curve.clear()
    for flows in landscape.along(list(np.unique(np.linspace(low, high, _EVEN_POINTS))[:, None])):
        add(flows)
    for _ in range(_EXTRA_POINTS if high > low else 0):
        payments = np.array([point.payments for point in curve])
        drops = np.abs(np.diff(payments))
        if drops.max() <= _STEEP * payments.max():
            break
        widths = np.diff([point.toll for point in curve])
        index = int(np.argmax((drops > _STEEP * payments.max()) * drops * widths))
        add(landscape.flows(np.array([(curve[index].toll + curve[index + 1].toll) / 2])))
    tolls = sorted(scores)
    return _peaks(tolls, np.array([scores[toll] for toll in tolls]))


def _peaks(tolls: list[float], scores: Floats) -> list[tuple[float, float, float]]:
    noise = 1e-9 * np.abs(scores).max()
    padded = np.concatenate([[-np.inf], scores, [-np.inf]])
    tops = np.flatnonzero((scores > padded[:-2] + noise) & (scores >= padded[2:] - noise))
    tops = tops[np.argsort(-scores[tops], kind="stable")][:_PEAKS]
    return [
        (tolls[max(top - 1, 0)], tolls[top], tolls[min(top + 1, len(tolls) - 1)])
        for top in tops.tolist()
    ]
