"""The flows that tolls are to bring about."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geotoll.arrays import Floats, totals
from geotoll.equilibrium.flows import Flows
from geotoll.equilibrium.problem import Problem
from geotoll.routing.routes import Routes

_DUST = 1e-8  # of a pair's trips: less is rounding, not use


@dataclass(frozen=True, eq=False)
class Target:
    """The used routes of every class, at fixed link times."""

    problem: Problem
    time: Floats
    routes: Sequence[Routes]
    route_flow: Sequence[Floats]
    price: Floats  # minutes that an elastic pair must cost (at least, without trips); else NaN
    anchor: Floats | None  # link tolls known to work, whatever the restrictions

    @cached_property
    def trips(self) -> Floats:
        """Vehicles by class and pair."""
        parts = zip(self.routes, self.route_flow, strict=True)
        return np.array(
            [totals(routes.pair, flow, self.problem.pair_count) for routes, flow in parts]
        )

    @cached_property
    def class_flow(self) -> Floats:
        """Vehicles by class and link."""
        parts = zip(self.routes, self.route_flow, strict=True)
        return np.array([routes.load(flow, self.problem.link_count) for routes, flow in parts])

    @cached_property
    def paying(self) -> Floats:
        """The revenue from a unit of toll on each link."""
        return self.problem.toll_factor @ self.class_flow


def used(problem: Problem, routes: Routes, flow: Floats) -> tuple[Routes, Floats]:
    """Return the routes that carry flow, with their flows."""
    keep = (
        flow > _DUST * np.maximum(totals(routes.pair, flow, problem.pair_count), 1e-3)[routes.pair]
    )
    return routes.only(keep), flow[keep]


def target_of(flows: Flows, anchor: Floats | None) -> Target:
    """Return an equilibrium or optimum as a target, each class on its own routes."""
    problem, curves = flows.problem, flows.curves
    routes, route_flow = zip(
        *(used(problem, flows.routes[c], flows.route_flow[c]) for c in flows.classes), strict=True
    )
    price = np.where(
        curves.rate > 0, np.minimum(flows.cost, curves.price(np.zeros_like(flows.cost))), np.nan
    )
    return Target(problem, flows.time, routes, route_flow, price, anchor)


def alike(problem: Problem) -> bool:
    """Whether a toll weighs the same, for each car equivalent, on all classes."""
    weight = problem.toll_minutes / problem.pce
    return bool(weight.min() > 0 and np.ptp(weight) <= 1e-12 * weight.max())


def marginal_cost_tolls(flows: Flows) -> Floats:
    """Return the money value of the delay that a toll-payer's car adds for all others."""
    problem = flows.problem
    if alike(problem):
        return flows.pce_flow * flows.slope * problem.pce[0] / problem.toll_minutes[0]
    delayed = (1 / problem.minutes_per_money) @ flows.class_flow
    paying = problem.toll_factor @ flows.class_flow
    return (
        flows.slope
        * delayed
        * np.divide(flows.pce_flow, paying, out=np.zeros_like(paying), where=paying > 0)
    )


def benefit(flows: Flows) -> float:
    """Return what the system optimum maximises: surplus plus transfers, in car-minutes."""
    problem = flows.problem
    if problem.model.distribution is not None:
        return -float(flows.pce_flow @ (flows.time + problem.distance_minutes[0]))
    paid = (
        flows.graph.toll_minutes * (flows.booth_flow @ flows.tolls)
        + flows.class_flow @ flows.externality
    )
    return float(problem.pce @ (flows.curves.surplus(flows.cost).sum(axis=1) + paid))
