"""From a study's schemes to designs."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path

from geotoll.api.design import Design
from geotoll.api.methods import evaluate, second_best
from geotoll.errors import require, require_choice
from geotoll.model.model import Model
from geotoll.pricing.second_best.genetic import Genetic
from geotoll.pricing.second_best.levels import Solver
from geotoll.pricing.second_best.pattern import PatternSearch
from geotoll.study import schema
from geotoll.study.inputs import build_charge

Plan = Callable[[Mapping[str, Design]], Design]
"""Designs a scheme, given the schemes before it."""


def plan_scheme(scheme: schema.Scheme, model: Model, folder: Path) -> Plan:
    """Check a scheme against the model, and return the work that designs it."""
    charge = build_charge(scheme, folder)
    if isinstance(scheme, schema.GivenScheme):
        model.priced(charge)
        return lambda earlier: evaluate(model, charge)
    model.tariff(charge)
    solver, options = _solver(scheme), scheme.given("objective", "seed", "time_limit")
    return lambda earlier: second_best(model, charge, solver=solver, **options)


def _solver(scheme: schema.SecondBestScheme) -> Solver:
    if scheme.settings is None:
        return scheme.solver
    require(
        scheme.solver != "gradient", "settings apply to pattern-search and genetic. Remove them."
    )
    kind = Genetic if scheme.solver == "genetic" else PatternSearch
    defaults = {field.name: field.default for field in fields(kind)}
    for key, value in scheme.settings.items():
        require_choice("a key of settings", key, defaults)
        whole = isinstance(defaults[key], int)
        require(
            isinstance(value, int) or not whole, f"settings.{key} is {value}. Give a whole number."
        )
    return kind(**scheme.settings)  # type: ignore[arg-type]
