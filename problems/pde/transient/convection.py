"""The presets `burgers` and `burgers_sine`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshsweep.problems.algebraic.solving import InnerSolves
from meshsweep.problems.fem.norms import TrueSolution
from meshsweep.problems.fem.size import check_size
from meshsweep.problems.formulas import FormulaText, Scope
from meshsweep.problems.interface.problem import Method, Statement
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.diagnostics.bounds import variation_bound
from meshsweep.problems.pde.diagnostics.oscillation import cell_peclet, remark_oscillation
from meshsweep.problems.pde.equation.cells import Piece
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.problems.pde.equation.validation import parameter_scope
from meshsweep.problems.pde.presets.statement import statement_of
from meshsweep.problems.pde.transient import sine_wave
from meshsweep.problems.pde.transient.evolution import Evolution, initial_values
from meshsweep.problems.pde.transient.group_elements import group_system, suits_group_elements
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import require
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete

# Interpolating smooth data can add a little variation that is no oscillation.
_VARIATION_MARGIN = 1.01
_EQUATION = (
    "<msub><mi>u</mi><mi>t</mi></msub><mo>+</mo>"
    "<msub><mrow><mi>β</mi><mo>(</mo><mi>u</mi><mo>)</mo></mrow><mi>x</mi></msub><mo>−</mo>"
    "<msub><mrow><mo>(</mo><mi>ε</mi><msub><mi>u</mi><mi>x</mi></msub><mo>)</mo></mrow>"
    "<mi>x</mi></msub><mo>=</mo><mi>f</mi>"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class ConvectionDiffusion(Evolution):
    """Burgers' equation, or any u_t + flux(u)_x - (epsilon u_x)_x = source in 1D."""

    epsilon: FormulaText = 0.1
    speed: float = 1.0
    flux: FormulaText = "u^2/2"

    uses = ("mesh", "fem", "time")
    diffusion_key = "problem.epsilon"

    def written(self, dimension: int) -> dict[str, Any]:
        own = {"capacity": 1, "diffusion": "epsilon", "flux": [self.flux]}
        return own | super().written(dimension)

    def dimension_on(self, method: Method) -> int:
        return 1

    @cached_property
    def constants(self) -> Scope:
        return parameter_scope(self.parameters, speed=self.speed)

    def scope(self, dimension: int, h: float) -> Scope:
        epsilon = self.constants.plus("x", h=h).read(self.epsilon, "problem.epsilon")
        return self.constants.plus("x", epsilon=epsilon, eps=epsilon)

    @cached_property
    def _follows_mesh(self) -> bool:
        return "h" in self.constants.plus("x", "h").read(self.epsilon, "problem.epsilon").variables

    def pieces_at(self, method: Method, mesh: Mesh) -> tuple[Piece, ...]:
        return self.pieces(mesh, self.final_time(method), mesh.h if self._follows_mesh else 1.0)

    def step_scope(self, mesh: Mesh, equation: Equation) -> Scope:
        viscosity = float(equation.diffusivities[0](x=mesh.points[:, 0]).max())
        return self.constants.plus(h=mesh.h, epsilon=viscosity, eps=viscosity)

    def check(self, method: Method) -> None:
        check_size(method, self.region(method))
        mesh = method.mesh.build(self.region(method))
        equation = self.check_level(method, mesh.h if self._follows_mesh else 1.0)[0].equation
        cause = "is needed without problem.exact"
        require(equation.exact or equation.given_initial, "problem.initial", cause)
        self.check_steps(method, mesh)

    def semidiscrete(self, discrete: Discrete, solves: InnerSolves) -> Semidiscrete:
        """Discretise the equation in space, and return the resulting system of ODEs in time.

        Use group finite elements, which interpolate flux(u) from its nodal values, where they
        apply. Otherwise use the standard Galerkin method.
        """
        if suits_group_elements(discrete):
            return group_system(discrete)
        return super().semidiscrete(discrete, solves)

    def true_solution(self, discrete: Discrete) -> TrueSolution | None:
        return super().true_solution(discrete) or sine_wave.true_solution(discrete)

    def examine_method(self, result: Result, method: Method, discrete: Discrete) -> None:
        super().examine_method(result, method, discrete)
        if self._follows_mesh:
            cause = "epsilon changes with h, so each level solves another equation"
            result.add_evidence(no_theory=cause)
        moving = any("t" in side.data.variables for side, _ in discrete.sides)
        if method.fem.dirichlet == "inject" and moving and method.fem.degree > 1:
            cause = "injection ignores the data's rate of change"
            result.suspect(f"{cause}: try fem.dirichlet=eliminate")
        if discrete.equation.diffusivities[0].constant == 0:
            effect = "shocks can form and nothing damps short waves"
            result.suspect(f"there is no viscosity, so {effect}")

    def examine_solution(self, result: Result, discrete: Discrete, u: Array) -> None:
        """Warn if the total variation grew, which it cannot for a conservation law in 1D."""
        initial, variation = initial_values(discrete), result.columns["total_variation"]
        bound = variation_bound(discrete, initial)
        rounding = result.facts["accuracy"].rounding["max"][1] * len(u)
        if bound is not None and variation > _VARIATION_MARGIN * bound + rounding:
            symptom = (
                f"its total variation grew to {variation:.4g}, where the true one cannot exceed "
                f"{bound:.4g}"
            )
            with np.errstate(all="ignore"):
                peclet = cell_peclet(discrete, initial, 0.0)
            remark_oscillation(result, symptom, peclet, "more viscosity, as by problem.epsilon=h/2")

    def statement(self) -> Statement:
        general = statement_of(self, self.sample_equation(1, 1.0))
        data = {"β": self.flux, "ε": self.epsilon, **general.data}
        is_derived = self.exact is not None and self.source is None
        hidden = ("m", "k", "β_x", "f") if is_derived else ("m", "k", "β_x")
        data = {name: text for name, text in data.items() if name not in hidden}
        return replace(general, equation=_EQUATION, data=data)


class SineWave(ConvectionDiffusion):
    """Burgers' equation from u = sin x, unless `initial` or `exact` says otherwise."""

    def written(self, dimension: int) -> dict[str, Any]:
        is_unsaid = self.initial is None and self.exact is None
        return super().written(dimension) | ({"initial": "sin(x)"} if is_unsaid else {})
