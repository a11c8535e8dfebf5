"""Taylor tests of the gradient and the Hessian of a regularised least-squares cost."""

import numpy as np

from schemes.scheme import Error, log_uniform, right, slip


def remainder(rng: np.random.Generator, test: str, fault: str = "") -> Error:
    """Test the derivatives of |sin(W x) - data|^2 / 2 + alpha |x|^2 / 2 along a direction.

    The "value", "gradient" and "Hessian" tests subtract Taylor polynomials of degree 0, 1
    and 2. The "forward" and "central" tests compare a difference quotient with the gradient.
    """
    w = log_uniform(rng, 0.3, 10) * rng.normal(size=(5, 5))
    x, data, direction = rng.normal(size=(3, 5))
    direction *= log_uniform(rng, 0.3, 5)
    alpha, scale = log_uniform(rng, 1e-3, 1), log_uniform(rng, 0.01, 100)

    def cost(step: float) -> float:
        """Return the cost at a multiple of the direction away from x."""
        point = x + step * direction
        return (np.sum((np.sin(w @ point) - data) ** 2) + alpha * point @ point) / 2

    sine, cosine = np.sin(w @ x), np.cos(w @ x)
    residual = sine - data
    gradient = (w if fault == "transpose" else w.T) @ (residual * cosine)
    if fault != "penalty":
        gradient += alpha * x
    diagonal = cosine**2 if fault == "Gauss-Newton" else cosine**2 - residual * sine
    slope, curvature = gradient @ direction, diagonal @ (w @ direction) ** 2
    if fault != "penalty's curvature":
        curvature += alpha * direction @ direction
    if fault == "half":
        curvature *= 2

    def error(eps: float) -> float:
        change = cost(eps) - cost(0)
        misses = {
            "value": change,
            "gradient": change - eps * slope,
            "Hessian": change - eps * slope - eps**2 / 2 * curvature,
            "forward": change / eps - slope,
            "central": (cost(eps) - cost(-eps)) / (2 * eps) - slope,
        }
        return float(scale * abs(misses[test]))

    return error


SCHEMES = [
    right("Value", 1, remainder, test="value"),
    right("Gradient", 2, remainder, test="gradient"),
    right("Hessian", 3, remainder, test="Hessian"),
    right("Forward quotient", 1, remainder, test="forward"),
    right("Central quotient", 2, remainder, test="central"),
    slip("Gradient, penalty forgotten", 2, remainder, test="gradient", fault="penalty"),
    slip("Gradient, transpose forgotten", 2, remainder, test="gradient", fault="transpose"),
    slip("Hessian, Gauss-Newton part only", 3, remainder, test="Hessian", fault="Gauss-Newton"),
    slip("Hessian, penalty forgotten", 3, remainder, test="Hessian", fault="penalty's curvature"),
    slip("Hessian, factor 1/2 forgotten", 3, remainder, test="Hessian", fault="half"),
    slip("Central quotient, penalty forgotten", 2, remainder, test="central", fault="penalty"),
]
