"""The objective as a function of the toll levels, as every search sees it."""

from collections import deque

import numpy as np

from geotoll.arrays import Floats
from geotoll.equilibrium.assignment import Assignment
from geotoll.equilibrium.flows import Flows
from geotoll.equilibrium.sensitivity import Objective, gradient, measure
from geotoll.model.tariffs import Tariff
from geotoll.pricing.deadline import Deadline
from geotoll.progress import Report


class Landscape:
    """Scores levels (higher is better), counts the equilibria solved, and keeps the best."""

    def __init__(
        self,
        assignment: Assignment,
        tariff: Tariff,
        objective: Objective,
        uniform: bool,
        deadline: Deadline,
        report: Report,
    ) -> None:
        self.assignment, self.tariff, self.objective = assignment, tariff, objective
        self.size = 1 if uniform else len(tariff)
        self.evaluations = 0
        self.best: Flows | None = None
        self._sign = -1.0 if objective == "travel-time" else 1.0
        self._deadline, self._report = deadline, report
        self._scores: dict[bytes, float] = {}
        self._recent: deque[Flows] = deque(maxlen=3)

    @property
    def best_levels(self) -> Floats:
        assert self.best is not None
        return self.best.tolls[: self.size]

    def merit(self, flows: Flows) -> float:
        """Return the score of an equilibrium."""
        return self._sign * measure(flows, self.objective)

    def score(self, levels: Floats) -> float:
        """Return the score of some levels."""
        if (key := levels.tobytes()) not in self._scores:
            self._scores[key] = self.merit(self.flows(levels))
        return self._scores[key]

    def slope(self, levels: Floats) -> Floats:
        """Return the gradient of the score."""
        by_booth = self._sign * gradient(self.flows(levels), self.objective)
        return by_booth if self.size > 1 else by_booth.sum(keepdims=True)

    def flows(self, levels: Floats) -> Flows:
        """Return the equilibrium, solved from the nearest one at hand."""
        tolls = np.broadcast_to(levels, len(self.tariff)).astype(float)
        known = [*self._recent, *([self.best] if self.best else [])]
        start = min(known, key=lambda flows: np.abs(flows.tolls - tolls).sum(), default=None)
        if start is not None and np.array_equal(start.tolls, tolls):
            return start
        if self.best is not None:
            self._deadline.check()
        flows = self.assignment.solve(self.tariff, tolls, start=start)
        self.evaluations += 1
        self._recent.append(flows)
        self._scores[levels.tobytes()] = self.merit(flows)
        if self.best is None or self._improves(flows, self.best):
            self.best = flows
        best = measure(self.best, self.objective)
        self._report(None, f"{self.evaluations} equilibria, best {self.objective} {best:,.2f}")
        return flows

    def _improves(self, flows: Flows, best: Flows) -> bool:
        """Where scores differ by no more than rounding, the lower tolls win."""
        gain, noise = self.merit(flows) - self.merit(best), 1e-13 * abs(self.merit(best))
        return gain > noise or (
            gain >= -noise and np.abs(flows.tolls).sum() < np.abs(best.tolls).sum()
        )
