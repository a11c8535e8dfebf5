"""A problem as the report states it: only the terms that it has."""

from collections.abc import Mapping
from typing import Any

from meshsweep.problems.fem.space import AXES
from meshsweep.problems.interface.problem import Statement
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.problems.pde.presets.problem import ScalarProblem

_DIVERGENCE = "<mo>∇</mo><mo>·</mo>"
_SYMBOLS = {"capacity": "m", "diffusion": "k", "velocity": "v", "flux": "β", "reaction": "c"}
_SYMBOLS |= {"exact": "u", "source": "f"}
_TERMS = {
    "capacity": "<mi>m</mi><msub><mi>u</mi><mi>t</mi></msub>",
    "diffusion": f"<mo>−</mo>{_DIVERGENCE}<mrow><mo>(</mo><mi>k</mi><mo>∇</mo><mi>u</mi>"
    "<mo>)</mo></mrow>",
    "velocity": "<mo>+</mo><mi>v</mi><mo>·</mo><mo>∇</mo><mi>u</mi>",
    "flux": f"<mo>+</mo>{_DIVERGENCE}<mi>β</mi><mo>(</mo><mi>u</mi><mo>)</mo>",
    "reaction": "<mo>+</mo><mi>c</mi><mi>u</mi>",
}


def statement_of(problem: ScalarProblem, equation: Equation) -> Statement:
    texts = {k: text for k, text in problem.written(equation.dimension).items() if text is not None}
    if texts.get("reaction") == 0:
        del texts["reaction"]
    is_uniform = not any(isinstance(text, Mapping) for text in texts.values())
    if "source" not in texts and (is_uniform or equation.exact is None):
        texts["source"] = equation.source
    symbols = _SYMBOLS | {"initial": "u(t = 0)" if equation.final else "first guess"}
    data: dict[str, Any] = {}
    for name in (name for name in symbols if name in texts):
        data |= _entries(symbols[name], texts[name], is_diagonal=name == "diffusion")
    data |= {**equation.sides.given_data(), **problem.constants.numbers()}
    remarks = [equation.sides.in_words()]
    if equation.exact is not None:
        remarks.append("Data that are not given are derived from the exact solution u.")
    for name, point in problem.probe_points(equation.dimension).items():
        remarks.append(f"{name} is u at ({', '.join(f'{x:g}' for x in point)}).")
    left = "".join(term for name, term in _TERMS.items() if name in texts)
    return Statement(f"{left}<mo>=</mo><mi>f</mi>", data, tuple(remarks))


def _entries(symbol: str, text: Any, is_diagonal: bool) -> dict[str, Any]:
    """Flatten a coefficient's regions and components to a dict, as in {"k_xx (steel)": "50"}.

    With `is_diagonal`, a flat list is a tensor's diagonal (k_xx, k_yy), not a vector (k_x, k_y).
    """
    if isinstance(text, Mapping):
        return {
            f"{name} ({region})": entry
            for region, inner in text.items()
            for name, entry in _entries(symbol, inner, is_diagonal).items()
        }
    if not isinstance(text, list | tuple):
        return {symbol: text}
    entries: dict[str, Any] = {}
    for axis, row in zip(AXES, text, strict=False):
        if isinstance(row, list | tuple):
            entries |= {f"{symbol}_{axis}{other}": k for other, k in zip(AXES, row, strict=False)}
        else:
            entries[f"{symbol}_{axis + axis if is_diagonal else axis}"] = row
    return entries
