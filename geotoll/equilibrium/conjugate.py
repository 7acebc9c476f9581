"""Conjugate gradients for the solvers' symmetric, positive definite systems."""

from collections.abc import Callable

from scipy.sparse.linalg import LinearOperator, cg

from geotoll.arrays import Floats


def conjugate_gradients(
    product: Callable[[Floats], Floats], target: Floats, tolerance: float, most_steps: int = 5000
) -> Floats:
    """Solve ``product(x) = target`` to a relative tolerance, or as far as the steps allow."""
    operator = LinearOperator((len(target), len(target)), matvec=product, dtype=float)
    return cg(operator, target, rtol=tolerance, maxiter=most_steps)[0]
