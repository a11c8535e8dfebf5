"""The quantities and columns of our own problems."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from meshsweep.problems.interface.results import Quantity


class _Norm(NamedTuple):
    label: str
    scale: str  # the kind of norm whose rounding it shares: l2, h1 or max
    accompanies: str = ""


# The nodal norms can converge faster than the method does, so they get no verdict of their own.
NORMS = {
    "l2": _Norm("L2", "l2"),
    "h1": _Norm("H1", "h1"),
    "max": _Norm("nodal maximum", "max", "error_l2"),
    "nodal_l2": _Norm("nodal L2", "l2", "error_l2"),
    "interp_l2": _Norm("interpolant L2", "l2", "error_l2"),
}
# By norm: its column, its label and its scale.
ESTIMATES = {
    "l2_estimate": ("error_l2_estimate", "estimated L2", "l2"),
    "h1_estimate": ("error_h1_estimate", "estimated H1", "h1"),
    "time": ("error_time_estimate", "time-step", "l2"),
}
_LINEAR_ELEMENTS = 2  # their L2 order, above which no estimate goes without theory
FIELDS = {"l2": "u", "h1": "grad u"}  # what each is the L2 norm of
STEP_ERROR = "step_error"  # the L2 error of the time steps alone
PROBES = "probes"  # among the facts: the names of the values at points
FUNCTIONALS = {"energy": "energy", "integral": "integral of u"}

# Their order in results.csv. It only sorts: a column that is not named here is kept too.
COLUMNS = (
    *("n", "refine", "file", "h", "dofs", "status", "iterations", "residual"),
    *("solution_error", "digits", "newton_steps", "steps", "dt"),
    *(f"{kind}_{norm}" for norm in NORMS for kind in ("error", "order")),
    *(c for norm, (column, _, _) in ESTIMATES.items() for c in (column, f"order_{norm}")),
    *(STEP_ERROR, "total_variation", "peclet"),
    *(
        column
        for f in FUNCTIONALS
        for column in (
            f,
            f"{f}_extrapolated",
            f"{f}_gci",
            f"{f}_uncertainty",
            f"order_{f}_estimate",
        )
    ),
    *("symmetric", "diagonally_dominant", "spectral_radius", "condition", "iterations_predicted"),
    *("time_assemble", "time_solve"),
)


class LevelAccuracy(NamedTuple):
    """One solution's expected orders, rounding errors and solver errors, by norm: l2, h1, max."""

    orders: Mapping[str, float]  # those of theory
    rounding: Mapping[str, Sequence[float]]
    solver_errors: Mapping[str, float]

    def error(self, norm: str, value: float) -> Quantity:
        """Return the error `value`, measured in `norm`, as a `Quantity` named like "error_l2".

        It also carries the expected order of convergence and the size of rounding errors.
        """
        label, scale, accompanies = NORMS[norm]
        own = self._on_scale(scale)
        return Quantity(
            f"error_{norm}", value, "error", norm=norm, label=label, accompanies=accompanies, **own
        )

    def difference(self, norm: str, distance: float) -> Quantity:
        """Return an error estimate as a `Quantity`, a number whose convergence is to be judged.

        The estimate is the `distance`, in `norm`, between solutions on two refinement levels.
        """
        column, label, scale = ESTIMATES[norm]
        own: dict[str, Any] = self._on_scale(scale) | {"order_bound": _LINEAR_ELEMENTS}
        return Quantity(column, distance, "difference", norm=norm, label=label, **own)

    def _on_scale(self, scale: str) -> dict[str, Any]:
        least, most = self.rounding.get(scale, (0.0, 0.0))
        return {
            "order": self.orders.get("h1" if scale == "h1" else "l2"),
            "rounding": (float(least), float(most)),
            "solver_error": self.solver_errors.get(scale, 0.0),
            "orthogonal": scale == "h1",
            "field": FIELDS.get(scale, ""),
        }

    def functional(self, name: str, value: float, sensitivity: float) -> Quantity:
        """Return the solution's "energy" or "integral" (`name`) as a `Quantity` for the report.

        Its rounding error is `sensitivity` times the solution's rounding error in the max norm.
        """
        least, most = self.rounding.get("max", (0.0, 0.0))
        return Quantity(
            name,
            value,
            "number",
            (sensitivity * least, sensitivity * most),
            name,
            FUNCTIONALS[name],
            self.orders.get("l2"),
        )
