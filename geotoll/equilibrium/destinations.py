"""Trips that choose their destination, and perhaps their mode, between fixed trip ends.

With transit this is the combined travel choice model; without, combined distribution and
assignment. Trips are ``exp(a[origin] + b[destination] - rate * cost)``, and the balancing terms
``a`` and ``b`` keep the totals.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from geotoll.arrays import Bools, Floats, Ints, membership
from geotoll.equilibrium.demand_curves import Curves, Reaction
from geotoll.errors import InputError

_TOLERANCE = 1e-13
_MOST_STEPS = 300


class Gravity:
    """One class's doubly constrained gravity model, as a matrix of origins by destinations."""

    def __init__(
        self,
        origin: Ints,
        destination: Ints,
        sent: Floats,
        received: Floats,
        rate: float,
        transit: Floats,
    ) -> None:
        self.rate, self.transit = rate, transit
        origins, self.row = np.unique(origin, return_inverse=True)
        destinations, self.column = np.unique(destination, return_inverse=True)
        self.sent, self._received = sent[origins], received[destinations]
        self._pull = np.zeros(len(destinations))  # b; kept, since the next costs will be similar
        self._curvature: Any = None
        self._latest: tuple[Floats, _Balance] | None = None

    def at(self, cost: Floats) -> "_Balance":
        """Balance the trips at these car costs."""
        latest = self._latest  # Threads share this model, and another may replace it meanwhile.
        if latest is None or not np.array_equal(latest[0], cost):
            by_car = -self.rate * cost
            either = (
                np.logaddexp(by_car, -self.rate * self.transit)
                if np.isfinite(self.transit).any()
                else by_car
            )
            utility = np.full((len(self.sent), len(self._received)), -np.inf)
            utility[self.row, self.column] = either
            self._latest = latest = (
                cost.copy(),
                _Balance(self, *self._balanced(utility), np.exp(by_car - either)),
            )
        return latest[1]

    def _balanced(self, utility: Floats) -> tuple[Floats, Floats]:
        """Return the trips and their surplus by origin, by Furness's steps and then Newton's."""
        sent, received, pull = self.sent, self._received, self._pull

        def spread(pull: Floats) -> tuple[Floats, Floats, float]:
            shifted = utility + pull
            top = shifted.max(axis=1)
            weights = np.exp(shifted - top[:, None])
            total = weights.sum(axis=1)
            logsum = top + np.log(total)
            return weights * (sent / total)[:, None], logsum, float(sent @ logsum - received @ pull)

        trips, logsum, value = spread(pull)
        before, is_fresh = np.inf, False
        for _ in range(_MOST_STEPS):
            arriving = trips.sum(axis=0)
            error = np.abs(arriving - received).sum() / received.sum()
            if error <= _TOLERANCE or (before < 1e-9 and error > before / 2 and is_fresh):
                break  # The second case is the limit of rounding.
            # The curvature of earlier costs serves for as long as it gains a digit a step.
            if is_fresh := error < 0.3 and (self._curvature is None or error > before / 10):
                self._curvature = _factor(trips)
            furness, before = np.log(received / np.maximum(arriving, 1e-300)), error
            newton = (
                furness
                if error >= 0.3
                else cho_solve(self._curvature, received - arriving, check_finite=False)
            )
            newton = newton * min(1.0, 5 / np.abs(newton).max())
            for step in (newton, newton / 4, furness):
                trial = spread(pull + step)
                if trial[2] <= value + 1e-14 * (abs(value) + sent.sum()):
                    break
            pull, (trips, logsum, value) = pull + step, trial
        if error > 1e-6:
            raise InputError(
                "the trip ends cannot be met: some zones attract more trips than can reach them. "
                "Check the roads into them, and whether trips within a zone should count."
            )
        self._pull = pull
        return trips, (sent * (logsum - np.log(sent) - received @ pull / sent.sum())) / self.rate


@dataclass(frozen=True, eq=False)
class _Balance:
    gravity: Gravity
    matrix: Floats
    origin_surplus: Floats
    car_share: Floats

    @cached_property
    def travellers(self) -> Floats:
        return self.matrix[self.gravity.row, self.gravity.column]

    @cached_property
    def roots(self) -> Floats:
        """The square roots of ``rate`` times each pair's trips, by car and by transit."""
        return np.sqrt(
            self.gravity.rate * self.travellers * np.stack([self.car_share, 1 - self.car_share])
        )

    @cached_property
    def _factored(self) -> Any:
        return _factor(self.matrix)

    def projected(self, vector: Floats) -> Floats:
        """Remove from a scaled change of trips what would alter the trip ends."""
        return vector - self.roots * self.rebalancing((self.roots * vector).sum(axis=0))

    def rebalancing(self, lost: Floats) -> Floats:
        """Return the minutes by which the balancing terms favour each pair to make up a loss."""
        row, column, sent = self.gravity.row, self.gravity.column, self.gravity.sent
        by_origin = np.bincount(row, lost) / sent
        pull = cho_solve(
            self._factored, np.bincount(column, lost) - by_origin @ self.matrix, check_finite=False
        )
        return ((by_origin - self.matrix @ pull / sent)[row] + pull[column]) / self.gravity.rate


def _factor(trips: Floats) -> Any:
    """Factor how arrivals respond to the destinations' terms; a common shift changes nothing."""
    arriving = trips.sum(axis=0)
    scaled = trips / np.sqrt(trips.sum(axis=1))[:, None]
    curvature = np.diag(arriving * (1 + 1e-12) + 1e-12 * arriving.mean()) - scaled.T @ scaled
    return cho_factor(curvature + np.outer(arriving, arriving) / arriving.sum(), check_finite=False)


@dataclass(frozen=True, eq=False)
class DestinationChoice(Curves):
    """Curves in which some classes choose destinations; the others are fixed."""

    models: dict[int, tuple[Ints, Gravity]] = field(default_factory=dict)  # each class's pairs
    is_coupled = True

    @cached_property
    def elastic(self) -> Bools:
        elastic = np.zeros(self.volume.shape, dtype=bool)
        for c, (pairs, _) in self.models.items():
            elastic[c, pairs] = True
        return elastic

    @property
    def eagerness(self) -> float:
        return max(model.rate for _, model in self.models.values())

    def at(self, cost: Floats) -> tuple[Floats, Floats]:
        trips = self.volume.copy()
        for c, pairs, balance in self._balances(cost):
            trips[c, pairs] = balance.travellers * balance.car_share
        return trips, self.rate

    def by_transit(self, cost: Floats) -> Floats:
        trips = np.zeros_like(self.volume)
        for c, pairs, balance in self._balances(cost):
            trips[c, pairs] = balance.travellers * (1 - balance.car_share)
        return trips

    def surplus(self, cost: Floats) -> Floats:
        surplus = -self.volume * cost
        for c, pairs, balance in self._balances(cost):
            each = balance.origin_surplus / balance.matrix.sum(axis=1)
            surplus[c, pairs] = each[balance.gravity.row] * balance.travellers
        return surplus

    def asked(self, cost: Floats) -> Floats:
        return cost

    def reaction(self, cost: Floats) -> Reaction:
        balances, shape = self._balances(cost), (2, *cost.shape)

        def forward(vector: Floats) -> Floats:
            change = np.zeros(cost.shape)
            for c, pairs, balance in balances:
                change[c, pairs] = (
                    balance.roots[0] * balance.projected(vector.reshape(shape)[:, c, pairs])[0]
                )
            return change

        def backward(dearer: Floats) -> Floats:
            vector = np.zeros(shape)
            for c, pairs, balance in balances:
                vector[:, c, pairs] = balance.projected(
                    balance.roots * np.outer([1, 0], dearer[c, pairs])
                )
            return vector.ravel()

        def change(dearer: Floats) -> Floats:
            result = np.zeros(cost.shape)
            for c, pairs, balance in balances:
                by_car, own = balance.roots[0] ** 2, dearer[c, pairs]
                result[c, pairs] = by_car * (balance.rebalancing(by_car * own) - own)
            return result

        return Reaction(forward, backward, change)

    def free_terms(self) -> tuple[list[sparse.csr_array], Bools]:
        pair_count = self.volume.shape[1]
        blocks = {}
        pinned = np.zeros(self.volume.shape, dtype=bool)
        for c, (pairs, model) in self.models.items():
            terms = sparse.hstack(
                [membership(end, end.max() + 1).T for end in (model.row, model.column)]
            )
            blocks[c] = membership(pairs, pair_count) @ terms
            pinned[c, pairs] = np.isfinite(model.transit)  # Transit's cost cannot follow.
        rows = [
            sparse.hstack(
                [
                    block if c == own else sparse.csr_array(block.shape)
                    for own, block in blocks.items()
                ],
                format="csr",
            )
            for c in range(len(self.volume))
        ]
        return rows, pinned

    def _balances(self, cost: Floats) -> list[tuple[int, Ints, _Balance]]:
        return [(c, pairs, model.at(cost[c, pairs])) for c, (pairs, model) in self.models.items()]
