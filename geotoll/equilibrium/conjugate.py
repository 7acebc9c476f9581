"""Conjugate gradients for the solvers' symmetric, positive definite systems."""

from collections.abc import Callable

from scipy.sparse.linalg import LinearOperator, cg

from geotoll.arrays import Floats

_MOST_STEPS = 5000


def conjugate_gradients(
    product: Callable[[Floats], Floats], target: Floats, tolerance: float
) -> Floats:
    """Solve ``product(x) = target`` to a relative tolerance, or as far as the steps allow."""
    operator = LinearOperator((len(target), len(target)), matvec=product, dtype=float)
    return cg(operator, target, rtol=tolerance, maxiter=_MOST_STEPS)[0]
