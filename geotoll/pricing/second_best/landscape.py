"""The objective as a function of the toll levels, as every search sees it."""

from collections import deque

import numpy as np

from geotoll.arrays import Floats, totals
from geotoll.equilibrium.assignment import Assignment
from geotoll.equilibrium.flows import Flows
from geotoll.equilibrium.sensitivity import Objective, gradient, measure
from geotoll.pricing.deadline import Deadline
from geotoll.pricing.second_best.request import Request
from geotoll.progress import Report

_PENALTY = 1e3  # for each unit of revenue outside its limits, in searches without gradients


class Landscape:
    """Scores levels (higher is better), counts the equilibria solved, and keeps the best."""

    def __init__(
        self, assignment: Assignment, request: Request, deadline: Deadline, report: Report
    ) -> None:
        self.assignment, self.request, self.deadline = assignment, request, deadline
        self.size = request.size
        self.evaluations = 0
        self.best: Flows | None = None
        self._sign = -1.0 if request.objective == "travel-time" else 1.0
        self._report = report
        self._scores: dict[bytes, float] = {}
        self._recent: deque[Flows] = deque(maxlen=3)

    @property
    def best_levels(self) -> Floats:
        assert self.best is not None
        return self.best.tolls[self.request.leaders]

    def merit(self, flows: Flows) -> float:
        """Return the objective, signed so that more is better."""
        return self._sign * measure(flows, self.request.objective)

    def score(self, levels: Floats) -> float:
        """Return the merit of some levels, less a penalty for breaking the revenue limits."""
        if (key := levels.tobytes()) not in self._scores:
            flows = self.flows(levels)
            self._scores[key] = self.merit(flows) - _PENALTY * self.request.excess(flows.revenue)
        return self._scores[key]

    def slope(self, levels: Floats, of: Objective | None = None) -> Floats:
        """Return the gradient of the merit, or of another figure."""
        by_booth = gradient(self.flows(levels), of or self.request.objective, tolerance=1e-6)
        by_booth *= 1.0 if of else self._sign
        return totals(self.request.level_of, by_booth, self.size)

    def flows(self, levels: Floats) -> Flows:
        """Return the equilibrium, solved from the nearest one at hand."""
        tariff, objective = self.request.tariff, self.request.objective
        tolls = levels[self.request.level_of].astype(float)
        known = [*self._recent, *([self.best] if self.best else [])]
        start = min(known, key=lambda flows: np.abs(flows.tolls - tolls).sum(), default=None)
        if start is not None and np.array_equal(start.tolls, tolls):
            return start
        if self.best is not None:
            self.deadline.check()
        flows = self.assignment.solve(tariff, tolls, start=start or self.assignment.base)
        self.evaluations += 1
        self._recent.append(flows)
        if self.best is None or self._improves(flows, self.best):
            self.best = flows
        self._report(
            None,
            f"{self.evaluations} equilibria, best {objective} {measure(self.best, objective):,.2f}",
        )
        return flows

    def _improves(self, flows: Flows, best: Flows) -> bool:
        """Keeping the limits comes first; where merits differ only by rounding, lower tolls win."""
        excess, best_excess = (self.request.excess(found.revenue) for found in (flows, best))
        if excess or best_excess:
            return excess < best_excess
        gain, noise = self.merit(flows) - self.merit(best), 1e-13 * abs(self.merit(best))
        return gain > noise or (
            gain >= -noise and np.abs(flows.tolls).sum() < np.abs(best.tolls).sum()
        )
