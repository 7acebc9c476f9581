"""Demand as a function of a pair's cost in minutes, and the surplus under it."""

import math
from typing import NamedTuple

import numpy as np

from geotoll.arrays import Floats, Ints, ratio
from geotoll.compiled import kernel

LINEAR, EXPONENTIAL, POWER = range(3)

_POWER_FLOOR = 0.01  # Below this part of the base cost, a power curve follows its tangent.


class Curves(NamedTuple):
    """One curve for each class and pair. Where the rate is zero, demand is fixed."""

    kind: int
    volume: Floats
    rate: Floats  # not negative: slope, sensitivity or elasticity
    pivot: Floats

    def at(self, cost: Floats) -> tuple[Floats, Floats]:
        """Return the trips at these costs, and their slope."""
        if not self.rate.any():
            return self.volume, self.rate
        trips, slope = np.empty((2, *cost.shape))
        flat = (
            array.reshape(-1) for array in (self.volume, self.rate, self.pivot, cost, trips, slope)
        )
        _demands(self.kind, *flat)
        return trips, slope

    def in_car_equivalents(self, pce: float, pairs: Ints) -> "Curves":
        """Return the first class's curves for some pairs."""
        rate = self.rate[0, pairs] * (pce if self.kind == LINEAR else 1.0)
        return Curves(self.kind, pce * self.volume[0, pairs], rate, self.pivot[0, pairs])

    def price(self, trips: Floats) -> Floats:
        """Return the cost at which elastic demand is so many trips."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self.kind == LINEAR:
                return (self.volume - trips) / self.rate
            if self.kind == EXPONENTIAL:
                return self.pivot + np.log(self.volume / trips) / self.rate
            at_floor = self.volume * _POWER_FLOOR**-self.rate
            on_tangent = _POWER_FLOOR * (1 + (1 - trips / at_floor) / self.rate)
            return self.pivot * np.where(
                trips > at_floor, on_tangent, (self.volume / trips) ** (1 / self.rate)
            )

    def surplus(self, cost: Floats) -> Floats:
        """Return the consumer surplus in minutes; its slope by cost is minus the trips.

        Fixed and power demand have no finite area, so their surplus is minus the users' cost at
        the pivot, and changes from there.
        """
        trips, slope = self.at(cost)
        if self.kind == LINEAR:
            elastic = ratio(trips**2, 2 * self.rate)
        elif self.kind == EXPONENTIAL:
            elastic = ratio(trips, self.rate)
        else:
            relative = ratio(cost, self.pivot, 1.0)
            logarithm, power = np.log(np.maximum(relative, _POWER_FLOOR)), 1 - self.rate
            area = ratio(np.expm1(power * logarithm), power, logarithm)
            below = np.maximum(_POWER_FLOOR - relative, 0) * self.pivot
            elastic = below * (trips + slope * below / 2) - self.volume * self.pivot * (1 + area)
        return np.where(self.rate > 0, elastic, -self.volume * cost)


def fixed_curves(volume: Floats) -> Curves:
    """Return demand that ignores cost."""
    return Curves(LINEAR, volume, np.zeros_like(volume), np.zeros_like(volume))


@kernel
def demand_at(
    kind: int, volume: float, rate: float, pivot: float, cost: float
) -> tuple[float, float]:
    """Return one pair's trips and their slope."""
    if rate == 0:
        return volume, 0.0
    if kind == LINEAR:
        trips = volume - rate * cost
        return (trips, -rate) if trips > 0 else (0.0, 0.0)
    if kind == EXPONENTIAL:
        trips = volume * math.exp(min(rate * (pivot - cost), 50.0))
        return trips, -rate * trips
    on_curve = max(cost, _POWER_FLOOR * pivot)
    trips = volume * (on_curve / pivot) ** -rate
    slope = -rate * trips / on_curve
    return trips + slope * (cost - on_curve), slope


@kernel
def _demands(
    kind: int,
    volume: Floats,
    rate: Floats,
    pivot: Floats,
    cost: Floats,
    trips: Floats,
    slope: Floats,
) -> None:
    for index in range(len(cost)):
        trips[index], slope[index] = demand_at(
            kind, volume[index], rate[index], pivot[index], cost[index]
        )
