"""Second-best toll levels: scan, search, and regenerate routes until none is missing."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from geotoll.arrays import Floats
from geotoll.equilibrium.assignment import Assignment
from geotoll.equilibrium.generation import toll_range
from geotoll.equilibrium.sensitivity import Objective
from geotoll.errors import InputError, require_choice
from geotoll.model.route_choice import Logit
from geotoll.model.tariffs import Tariff
from geotoll.pricing.deadline import Deadline, OutOfTimeError
from geotoll.pricing.outcome import CurvePoint, Outcome, Status
from geotoll.pricing.second_best.genetic import Genetic, evolve
from geotoll.pricing.second_best.gradient import climb
from geotoll.pricing.second_best.landscape import Landscape
from geotoll.pricing.second_best.pattern import PatternSearch, search_pattern
from geotoll.pricing.second_best.scan import peaks, scan
from geotoll.progress import task

Solver = Literal["gradient", "pattern-search", "genetic"] | PatternSearch | Genetic

_NAMED_SOLVERS = {"gradient": None, "pattern-search": PatternSearch(), "genetic": Genetic()}
_MOST_REGENERATIONS = 3
_MOST_WIDENINGS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """What to optimise, and how."""

    tariff: Tariff
    objective: Objective
    uniform: bool
    bounds: tuple[float, float]
    solver: Solver
    seed: int
    time_limit: float | None

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, get_args(Objective))
        if isinstance(self.solver, str):
            require_choice("solver", self.solver, _NAMED_SOLVERS)
        if not math.isfinite(self.bounds[0]):
            raise InputError(f"the lower bound is {self.bounds[0]}. Give a finite one.")


def best_levels(assignment: Assignment, request: Request) -> Outcome:
    """Return the best levels found; under logit, on a route set that suits them."""
    deadline = Deadline(request.time_limit)
    if isinstance(choice := assignment.choice, Logit):
        low, high = (np.full(len(request.tariff), bound, dtype=float) for bound in request.bounds)
        levels = toll_range(low, high, assignment.problem.prohibitive_toll, choice.effort)
        assignment = assignment.covering(request.tariff, levels)
    outcome = _search(assignment, request, deadline, None)
    for _ in range(_MOST_REGENERATIONS):
        if outcome.status == "time-limit" or outcome.near is None:
            break
        assignment, _ = assignment.settled([outcome.near, assignment.base])
        if assignment is outcome.assignment:
            break
        outcome = _search(assignment, request, deadline, outcome)
    return outcome


def _search(
    assignment: Assignment, request: Request, deadline: Deadline, earlier: Outcome | None
) -> Outcome:
    """Search on one fixed route set."""
    status: Status = "local"
    curve: list[CurvePoint] = []
    with task("Searching toll levels") as report:
        landscape = Landscape(
            assignment, request.tariff, request.objective, request.uniform, deadline, report
        )
        try:
            known = [] if earlier is None else [earlier.tolls[: landscape.size]]
            _search_widening(landscape, request, known, curve)
        except OutOfTimeError:
            status = "time-limit"
    assert landscape.best is not None
    outcome = Outcome(
        assignment,
        request.tariff,
        landscape.best.tolls,
        status,
        near=landscape.best,
        level=float(landscape.best_levels[0]) if landscape.size == 1 else None,
        evaluations=landscape.evaluations + (earlier.evaluations if earlier else 0),
        curve=tuple(curve),
    )
    refit = partial(_refit, request=request, earlier=outcome, seconds=deadline.remaining)
    return replace(outcome, refit=refit) if status == "local" and deadline.remaining else outcome


def _refit(
    assignment: Assignment, *, request: Request, earlier: Outcome, seconds: float
) -> Outcome:
    return _search(assignment, request, Deadline(seconds), earlier)


def _search_widening(
    landscape: Landscape, request: Request, known: list[Floats], curve: list[CurvePoint]
) -> None:
    """Search the bounds; without an upper one, widen the range while the best is at its top."""
    low, high = request.bounds
    for levels in known:
        landscape.score(levels)
    if math.isfinite(high):
        return _search_range(landscape, request, low, high, known, curve)
    width = landscape.assignment.problem.prohibitive_toll
    for _ in range(_MOST_WIDENINGS):
        top = max(low, 0.0) + width
        _search_range(landscape, request, low, top, known, curve)
        if landscape.best_levels.max() < top - 1e-3 * width:
            return None
        width, known = 4 * width, [landscape.best_levels]
    raise InputError(
        f"{request.objective} keeps improving however high the toll: some drivers have no "
        "other route and their demand is fixed. Give bounds, or make the demand elastic."
    )


def _search_range(
    landscape: Landscape,
    request: Request,
    low: float,
    high: float,
    known: list[Floats],
    curve: list[CurvePoint],
) -> None:
    solver = _NAMED_SOLVERS[request.solver] if isinstance(request.solver, str) else request.solver
    lows, highs = np.full((2, landscape.size), [[low], [high]], dtype=float)
    if landscape.size == 1:
        scan(landscape, low, high, curve)
        starts = [tuple(np.array([toll]) for toll in peak) for peak in peaks(landscape, curve)]
    elif known:
        starts = [(lows, levels, highs) for levels in known]
    elif solver is None:
        for level in np.linspace(0, 1, 6) ** 2:
            landscape.score(lows + level * (highs - lows))
        starts = [(lows, landscape.best_levels, highs)]
    else:
        first = solver.start if isinstance(solver, PatternSearch) else low
        starts = [(lows, np.clip(first, lows, highs), highs)]

    if isinstance(solver, Genetic):
        evolve(landscape, [start for _, start, _ in starts], lows, highs, solver, request.seed)
        return
    for below, start, above in starts:
        if solver is None:
            climb(landscape, start, below, above)
        else:
            search_pattern(landscape, start, lows, highs, solver)
