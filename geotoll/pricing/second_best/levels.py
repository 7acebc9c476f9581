"""Second-best toll levels: scan, search, and regenerate routes until none is missing."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from geotoll.arrays import Floats
from geotoll.equilibrium.assignment import Assignment
from geotoll.equilibrium.sensitivity import measure
from geotoll.errors import InputError, require_choice, require_type
from geotoll.pricing.deadline import Deadline, OutOfTimeError
from geotoll.pricing.first_best import first_best_bound
from geotoll.pricing.outcome import CurvePoint, Outcome, Status
from geotoll.pricing.second_best.genetic import Genetic, evolve
from geotoll.pricing.second_best.gradient import climb
from geotoll.pricing.second_best.landscape import Landscape
from geotoll.pricing.second_best.pattern import PatternSearch, search_pattern
from geotoll.pricing.second_best.request import Request
from geotoll.pricing.second_best.scan import scan
from geotoll.pricing.second_best.shortcuts import constrained_first_best, lowered
from geotoll.pricing.second_best.starts import search_from_starts
from geotoll.progress import task

Solver = Literal["gradient", "pattern-search", "genetic"] | PatternSearch | Genetic
_Settings = PatternSearch | Genetic | None

_NAMED_SOLVERS = {"gradient": None, "pattern-search": PatternSearch(), "genetic": Genetic()}
_MOST_REGENERATIONS = 3
_MOST_WIDENINGS = 8


def best_levels(
    assignment: Assignment, request: Request, solver: Solver, deadline: Deadline
) -> Outcome:
    """Return the best levels found; under logit, on a route set that suits them."""
    require_type("solver", solver, str | PatternSearch | Genetic, "Give a name, or Genetic().")
    if isinstance(solver, str):
        require_choice("solver", solver, _NAMED_SOLVERS)
    settings = _NAMED_SOLVERS[solver] if isinstance(solver, str) else solver
    low, high = (np.full(len(request.tariff), bound, dtype=float) for bound in request.bounds)
    assignment = assignment.covering(request.tariff, low, high)
    outcome = search_levels(assignment, request, settings, deadline, None)
    for _ in range(_MOST_REGENERATIONS):
        if outcome.status != "local" or outcome.near is None:
            break
        assignment, _ = assignment.settled([outcome.near, assignment.base])
        if assignment is outcome.assignment:
            break
        outcome = search_levels(assignment, request, settings, deadline, outcome)
    return outcome


def search_levels(
    assignment: Assignment,
    request: Request,
    settings: _Settings,
    deadline: Deadline,
    earlier: Outcome | None,
) -> Outcome:
    """Search on one fixed route set, going on from an earlier outcome if there is one."""
    status: Status = "local"
    curve: list[CurvePoint] = []
    with task("Searching toll levels") as report:
        landscape = Landscape(assignment, request, deadline, report)
        try:
            first_best = None if earlier else constrained_first_best(assignment, request, deadline)
            if first_best is None or request.excess(landscape.flows(first_best).revenue):
                known = [] if earlier is None else [earlier.tolls[request.leaders]]
                _search_widening(landscape, settings, known, curve)
        except OutOfTimeError:
            status = "time-limit"
    best, warnings = landscape.best, request.tariff.warnings
    assert best is not None
    bound = first_best_bound(assignment, request.objective) if deadline.remaining else None
    if request.excess(best.revenue) and status == "local":
        status = "infeasible"
    elif bound is not None and math.isclose(measure(best, request.objective), bound, rel_tol=1e-7):
        status = "optimal"
    if request.excess(best.revenue):
        warnings += (
            "No tolls were found within the revenue limits; "
            f"the nearest, shown here, raise {best.revenue:,.2f}.",
        )
    outcome = Outcome(
        assignment,
        request.tariff,
        best.tolls if request.uniform else lowered(assignment, best, request.bounds),
        status,
        near=best,
        solved=not request.excess(best.revenue),
        level=float(landscape.best_levels[0]) if request.size == 1 else None,
        bound=bound,
        has_indexes=bound is not None,
        evaluations=landscape.evaluations + (earlier.evaluations if earlier else 0),
        curve=tuple(curve),
        warnings=warnings,
    )
    if status == "time-limit" or not deadline.remaining:
        return outcome
    return replace(outcome, refit=partial(_refit, request, settings, deadline.remaining, outcome))


def _refit(
    request: Request, settings: _Settings, seconds: float, earlier: Outcome, assignment: Assignment
) -> Outcome:
    return search_levels(assignment, request, settings, Deadline(seconds), earlier)


def _search_widening(
    landscape: Landscape, settings: _Settings, known: list[Floats], curve: list[CurvePoint]
) -> None:
    """Search the bounds; without an upper one, widen the range while the best is at its top."""
    request = landscape.request
    low, high = request.bounds
    for levels in known:
        landscape.score(levels)
    if math.isfinite(high):
        return _search_range(landscape, settings, low, high, known, curve)
    width = landscape.assignment.problem.prohibitive_level(request.tariff)
    for _ in range(_MOST_WIDENINGS):
        top = max(low, 0.0) + width
        _search_range(landscape, settings, low, top, known, curve)
        assert landscape.best is not None
        paid = landscape.best.booth_flow.sum(axis=0) > 1e-6
        if not (paid & (landscape.best.tolls > top - 1e-3 * width)).any():
            return None
        width, known = 4 * width, [landscape.best_levels]
    if request.objective == "revenue":
        raise InputError(
            "revenue keeps growing however high the toll: some drivers have no other route and "
            "hardly respond. Give bounds, or make the demand more elastic."
        )
    return None


def _search_range(
    landscape: Landscape,
    settings: _Settings,
    low: float,
    high: float,
    known: list[Floats],
    curve: list[CurvePoint],
) -> None:
    lows, highs = np.full((2, landscape.size), [[low], [high]], dtype=float)
    if landscape.size == 1:
        brackets = np.array(scan(landscape, low, high, curve))[:, :, None]
        starts = list(brackets[:, 1])
    else:
        first = settings.start if isinstance(settings, PatternSearch) else low
        starts = known or [np.clip(first, lows, highs)]

    if isinstance(settings, Genetic):
        evolve(landscape, starts, lows, highs, settings, landscape.request.seed)
    elif isinstance(settings, PatternSearch):
        for start in starts:
            search_pattern(landscape, start, lows, highs, settings)
    elif landscape.size > 1:
        search_from_starts(landscape, lows, highs, known)
    else:
        for below, start, above in brackets:
            climb(landscape, start, below, above, 0.1 * float((above - below)[0]))
