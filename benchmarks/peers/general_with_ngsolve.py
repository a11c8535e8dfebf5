"""The problems of general.py by NGSolve, on two threads. Prints each level's L2 error.

Arguments: the problem's name, the cells per side (64, or 64,128 for a series), and the degree.
"""

import math
import sys

import ngsolve
from ngsolve import BilinearForm, GridFunction, LinearForm, Preconditioner, dx, grad
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

FINE_RULE = dx(bonus_intorder=2)


class Setting:
    """A coarse mesh that halving takes to n cells a side, and the solution to be found on it."""

    def __init__(self, dimension, n, degree):
        self.coordinates = (ngsolve.x, ngsolve.y, ngsolve.z)[:dimension]
        self.n, start = n, 4 if n % 3 else 3
        if dimension == 2:
            self.mesh = MakeStructured2DMesh(quads=True, nx=start, ny=start)
        else:
            self.mesh = MakeStructured3DMesh(hexes=False, nx=start)
        self.space = ngsolve.H1(self.mesh, order=degree, dirichlet=".*")
        self.truth = self.moved_by(0)
        self.conductivity = 1 + ngsolve.x * ngsolve.y**2

    def moved_by(self, shift):
        growth = ngsolve.exp(2 * (1 + ngsolve.y - shift))
        bubble = math.prod(c * (1 - c) for c in self.coordinates)
        return bubble * ngsolve.exp(ngsolve.x) * (growth - 1) / (growth + 1)

    def refine(self, after_each=lambda: None):
        while self.mesh.nv < (self.n + 1) ** len(self.coordinates):
            self.mesh.Refine()
            self.space.Update()
            after_each()

    def source(self, conductivity):
        return -sum((conductivity * self.truth.Diff(c)).Diff(c) for c in self.coordinates)

    def load(self, density):
        return LinearForm(density.Compile() * self.space.TestFunction() * FINE_RULE).Assemble()

    def error(self, computed, factor=1.0):
        gap, order = computed - (factor * self.truth).Compile(), 2 * self.space.globalorder + 2
        return math.sqrt(ngsolve.Integrate(gap * gap, self.mesh, order=order))


def steady(setting):
    trial, test = setting.space.TnT()
    operator = BilinearForm(setting.conductivity.Compile() * grad(trial) * grad(test) * dx)
    cycle = Preconditioner(operator, "multigrid")
    operator.Assemble()
    setting.refine(operator.Assemble)
    computed, load = GridFunction(setting.space), setting.load(setting.source(setting.conductivity))
    inverse = ngsolve.krylovspace.CGSolver(operator.mat, cycle.mat, tol=1e-10, maxiter=200)
    computed.vec.data = inverse * load.vec
    return setting.error(computed)


def nonlinear(setting):
    setting.refine()
    (trial, test), computed = setting.space.TnT(), GridFunction(setting.space)
    load = setting.load(setting.source(1 + 100 * setting.truth**2))
    k = 1 + 100 * computed**2
    flux = LinearForm((k * grad(computed)).Compile() * grad(test) * FINE_RULE)
    change = k * grad(trial) + 200 * computed * trial * grad(computed)
    tangent = BilinearForm(change.Compile() * grad(test) * FINE_RULE)
    cycle, remaining = Preconditioner(tangent, "h1amg"), load.vec.CreateVector()
    size = math.inf
    while size > 1e-9 * ngsolve.Norm(computed.vec):
        remaining.data = load.vec - flux.Assemble().vec
        tangent.Assemble()
        step = ngsolve.solvers.GMRes(
            tangent.mat, remaining, pre=cycle.mat, tol=None, reltol=1e-4, printrates=False
        )
        computed.vec.data += step
        size = ngsolve.Norm(step)
    return setting.error(computed)


def crank_nicolson(setting, load_at):
    """To t = 1, from the true solution as it stands."""
    (trial, test), dt = setting.space.TnT(), 1 / setting.n
    stored, conducted = trial * test, dt / 2 * setting.conductivity * grad(trial) * grad(test)
    left = BilinearForm((stored + conducted) * dx, symmetric=True).Assemble()
    right = BilinearForm((stored - conducted) * dx).Assemble()
    factors = left.mat.Inverse(setting.space.FreeDofs(), inverse="sparsecholesky")
    computed = GridFunction(setting.space)
    computed.Set(setting.truth, dual=True)
    known, before, after = (computed.vec.CreateVector() for _ in range(3))
    before.data = load_at(0.0)
    for step in range(1, setting.n + 1):
        after.data = load_at(step * dt)
        known.data = right.mat * computed.vec + dt / 2 * before + dt / 2 * after
        computed.vec.data = factors * known
        before, after = after, before
    return computed


def in_time(setting, truth_at):
    """The source is integrated at every step, which is what NGSolve does with a formula in t."""
    setting.refine()
    t = ngsolve.Parameter(0)
    setting.truth = truth_at(t)
    form = setting.load(setting.truth.Diff(t) + setting.source(setting.conductivity))

    def load_at(time):
        t.Set(time)
        return form.Assemble().vec

    return setting.error(crank_nicolson(setting, load_at))


def front(setting):
    return in_time(setting, lambda t: setting.moved_by(2 * t))


def heat(setting):
    return in_time(setting, lambda t: setting.truth * ngsolve.cos(3 * t))


def heat_split(setting):
    """The source is split by hand into cos(3 t) f - 3 sin(3 t) u, so two loads serve every step."""
    setting.refine()
    f, g = map(setting.load, (setting.source(setting.conductivity), -3 * setting.truth))
    computed = crank_nicolson(setting, lambda t: math.cos(3 * t) * f.vec + math.sin(3 * t) * g.vec)
    return setting.error(computed, math.cos(3))


if __name__ == "__main__":
    name, levels, degree = sys.argv[1], sys.argv[2].split(","), int(sys.argv[3])
    ngsolve.SetNumThreads(2)
    methods = {one.__name__: one for one in (nonlinear, front, heat, heat_split)}
    for n in map(int, levels):
        start = Setting(3 if name == "cube" else 2, n, degree)
        with ngsolve.TaskManager():
            print(methods.get(name, steady)(start))
