"""Columns, keys and options in the words of a paper. A user's own names stay as they are."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from meshsweep.problems.formulas.mathml import GREEK
from meshsweep.problems.interface.quantities import ESTIMATES, FUNCTIONALS, NORMS
from meshsweep.runner.judging.columns.layout import GROUP
from meshsweep.runner.results.records import brief

_LABELS = {norm: entry.label for norm, entry in NORMS.items()}
_LABELS |= {norm: label for norm, (_, label, _) in ESTIMATES.items()}
_LABELS = {norm: label.replace("L2", "L²").replace("H1", "H¹") for norm, label in _LABELS.items()}

_COLUMNS = {
    **{f"error_{norm}": f"{label} error" for norm, label in _LABELS.items()},
    **{f"order_{norm}": f"{label} order" for norm, label in _LABELS.items()},
    **{f"ratio_{norm}": "ratio" for norm in _LABELS},
    **FUNCTIONALS,
    "error_time_estimate": "time-step error",
    "refine": "refinements",
    "file": "mesh",
    "dofs": "unknowns",
    "dt": "time step",
    "steps": "time steps",
    "step_error": "error of the steps",
    "newton_steps": "Newton steps",
    "peclet": "cell Péclet number",
    "total_variation": "total variation",
    "residual": "relative residual",
    "solution_error": "relative error of x",
    "digits": "correct digits",
    "diagonally_dominant": "diagonally dominant",
    "spectral_radius": "spectral radius",
    "condition": "condition number of A",
    "iterations_predicted": "predicted iterations",
    "time_assemble": "assembly (s)",
    "time_solve": "solve (s)",
    "order_mean": "mean order",
    "order_fit": "fitted order",
    "order_last": "last order",
    "order_expected": "expected order",
    "levels": "levels used",
    "finest": "finest value",
    "limit": "extrapolated value",
    "gci": "GCI",
}
_KEYS = {
    "time": "time method",
    "time.method": "time method",
    "time.dt": "time step",
    "time.final": "final time",
    "mesh.path": "mesh",
    "mesh.refine": "refinements",
    "fem.dirichlet": "Dirichlet rows",
    "problem.exact": "u",
    "problem.source": "f",
    "solver.tol": "tolerance",
    "solver.x0": "first guess",
    "solver.max_iterations": "iteration limit",
}
_OPTIONS = {
    "solver": {
        **{name: name.upper() for name in ("cg", "gmres", "sor", "lu")},
        **{"jacobi": "Jacobi", "gauss_seidel": "Gauss–Seidel", "bicgstab": "BiCGStab"},
        **{"steepest_descent": "steepest descent", "thomas": "Thomas", "library_lu": "library LU"},
    },
    "time": {
        **{name: name.upper() for name in ("rk4", "sdirk2", "bdf2")},
        **{"euler": "forward Euler", "backward_euler": "backward Euler"},
        "crank_nicolson": "Crank–Nicolson",
    },
    "solver.preconditioner": {"jacobi": "Jacobi", "ic0": "IC(0)", "ilu": "ILU", "amg": "AMG"},
    "problem": {
        **{f"poisson{d}d": f"Poisson in {d}D" for d in (1, 2, 3)},
        **{"burgers": "Burgers' front", "burgers_sine": "Burgers' sine wave"},
    },
    "mesh.cell": {
        **{"triangle": "triangles", "quad": "quadrilaterals"},
        **{"tetrahedron": "tetrahedra", "hexahedron": "hexahedra"},
    },
    "fem.form": {"ritz": "Ritz"},
}
_OPTIONS["time.method"] = _OPTIONS["time"]
_OPTIONS["solver"] |= _OPTIONS["time"]  # Burgers' rows name their time method there
# How a value reads in running text, where "key = value" is not the way.
_PHRASES = {
    **dict.fromkeys(("problem", "solver", "time", "time.method", "mesh.cell", GROUP), "{}"),
    "solver.preconditioner": "{} preconditioner",
    "mesh": "{} mesh",
    "fem.degree": "degree {}",
    "fem.form": "{} form",
    "fem.load": "{} load",
}
_OF_VALUES = {"_extrapolated": "{}, extrapolated", "_gci": "GCI", "_uncertainty": "uncertainty"}
_GROUPS = ("problem.parameters.", "problem.", "mesh.", "fem.", "solver.", "time.", "levels.")


def heading(column: str) -> str:
    """Return the readable heading for a column's or a setting's name, or else the name itself."""
    if column in _COLUMNS or column in _KEYS:
        return _COLUMNS.get(column) or _KEYS[column]
    if group := next((group for group in _GROUPS if column.startswith(group)), None):
        name = column.removeprefix(group).replace("probes.", "place of ")
        return GREEK.get(name, name)
    for name, label in FUNCTIONALS.items():
        if (end := column.removeprefix(name)) in _OF_VALUES:
            return _OF_VALUES[end].format(label)
    return column


def option_name(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return _OPTIONS.get(key, {}).get(brief(value), brief(value))


def phrase(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    """Describe the settings `keys` of `row` in words, as "CG, IC(0) preconditioner, degree 2"."""
    keys = [key for key in keys if row.get(key) is not None]
    names = [heading(key) if "." in key else key for key in keys]
    parts = []
    for key, name in zip(keys, names, strict=True):
        value = option_name(key, row[key])
        if key in _PHRASES:
            parts.append(_PHRASES[key].format(value).replace("none pre", "no pre"))
        else:
            parts.append(f"{name if names.count(name) == 1 else key} = {value}")
    return ", ".join(parts)


def printable(text: str) -> str:
    """Escape the control characters in a text, so that it cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def shortened(text: str, limit: int = 58) -> str:
    """Put a text on one line, and cut out its middle if it has more than `limit` characters."""
    text = printable(" ".join(text.split()))
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"
