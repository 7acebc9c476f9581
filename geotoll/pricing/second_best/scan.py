"""Scanning a single level across its range, so that no search settles on the wrong peak."""

import numpy as np

from geotoll.pricing.outcome import CurvePoint
from geotoll.pricing.second_best.landscape import Landscape

_EVEN_POINTS = 15
_EXTRA_POINTS = 12
_STEEP = 0.2  # of the most payments seen
_PEAKS = 3


def scan(landscape: Landscape, low: float, high: float, curve: list[CurvePoint]) -> None:
    """Fill the curve: even steps, then finer ones wherever many payers leave at once."""

    def add(toll: float) -> None:
        flows = landscape.flows(np.array([toll]))
        landscape.score(np.array([toll]))  # while its equilibrium is at hand
        figures = flows.revenue, flows.welfare, flows.travel_time
        curve.append(
            CurvePoint(toll, *figures, float(flows.trips.sum()), float(flows.booth_flow.sum()))
        )
        curve.sort()

    curve.clear()
    for toll in np.unique(np.linspace(low, high, _EVEN_POINTS)).tolist():
        add(toll)
    for _ in range(_EXTRA_POINTS if high > low else 0):
        payments = np.array([point.payments for point in curve])
        drops = np.abs(np.diff(payments))
        if drops.max() <= _STEEP * payments.max():
            break
        widths = np.diff([point.toll for point in curve])
        index = int(np.argmax((drops > _STEEP * payments.max()) * drops * widths))
        add((curve[index].toll + curve[index + 1].toll) / 2)


def peaks(landscape: Landscape, curve: list[CurvePoint]) -> list[tuple[float, float, float]]:
    """Return the highest peaks of the score, each with the tolls on either side of it."""
    tolls = [point.toll for point in curve]
    scores = np.array([landscape.score(np.array([toll])) for toll in tolls])
    noise = 1e-9 * np.abs(scores).max()
    padded = np.concatenate([[-np.inf], scores, [-np.inf]])
    tops = np.flatnonzero((scores > padded[:-2] + noise) & (scores >= padded[2:] - noise))
    tops = tops[np.argsort(-scores[tops], kind="stable")][:_PEAKS]
    return [
        (tolls[max(top - 1, 0)], tolls[top], tolls[min(top + 1, len(tolls) - 1)])
        for top in tops.tolist()
    ]
