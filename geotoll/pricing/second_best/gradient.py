"""Local search with exact gradients."""

import numpy as np
from scipy.optimize import minimize

from geotoll.arrays import Floats
from geotoll.pricing.second_best.landscape import Landscape


def climb(landscape: Landscape, start: Floats, low: Floats, high: Floats) -> None:
    """Climb from a start to a local optimum within the bounds, by L-BFGS-B."""
    reference, slope = landscape.score(start), landscape.slope(start)
    # Scaled so that the first step crosses a tenth of the range, whatever the units.
    unit = 0.1 * float((high - low).max())
    worth = unit * float(np.abs(slope).max())
    if worth <= 1e-12 * abs(reference):
        return

    def descent(scaled: Floats) -> tuple[float, Floats]:
        levels = np.clip(start + unit * scaled, low, high)
        return (reference - landscape.score(levels)) / worth, -landscape.slope(
            levels
        ) * unit / worth

    noise = landscape.assignment.choice.gap * abs(reference) / worth
    minimize(
        descent,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([low - start, high - start]) / unit,
        options={
            "ftol": min(max(0.01 * noise, 1e-12), 1e-6),
            "gtol": 1e-6,
            "maxiter": 500,
            "maxcor": 30,
        },
    )
