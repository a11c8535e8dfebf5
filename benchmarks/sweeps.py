"""What the runner itself costs: per case, in parallel, and at start-up."""

import tempfile
from itertools import product
from pathlib import Path

from measuring import PEERS, in_turn, meshsweep, on_first_use, python, require_same, row

HYDRA_JOBS = 50
TINY = {
    "linear systems": ("problem=tridiagonal", "problem.size=10", "solver=cg", "problem.seed"),
    "Poisson problems": ("problem=poisson1d", "mesh.n=8", "problem.reaction"),
}


def overhead():
    hydra = python(PEERS / "with_hydra.py", "-m", f"+value=range({HYDRA_JOBS})")
    per_job = hydra.seconds / HYDRA_JOBS
    # Small sweeps go first: deleting a large one's files slows the file system for a while.
    for count, (name, (*fixed, key)) in product((2_000, 20_000), TINY.items()):
        meshsweep(*fixed, "output.report=false")
        run = meshsweep("-m", *fixed, f"{key}=range({count})", "output.report=false")
        require_same("cases solved", sum(r["status"] == "ok" for r in run.rows), count, 0)
        per_case = run.seconds / count
        row(
            f"{count:,} tiny {name}, per case",
            f"{per_case * 1e3:.2f} ms, {run.mebibytes / count * 1024:.0f} KiB",
            f"empty Hydra job: {per_job * 1e3:.0f} ms",
            f"{per_job / per_case:.0f} times as fast",
        )


def programs():
    """What a case of `problem=command` costs beyond the program, start-up aside."""
    words = ("problem=command", "problem.run=echo error = {n}", "output.report=false")
    loop = "import subprocess\nfor n in range({}): subprocess.run(['echo', 'error =', str(n)])"
    few, many, loop_few, loop_many = in_turn(
        *(lambda n=n: meshsweep(*words, f"levels.n=range(1,{n + 1})") for n in (10, 1010)),
        *(lambda n=n: python("-c", loop.format(n)) for n in (10, 1010)),
    )
    require_same("the last error", many.rows[-1]["error"], 1010, 0)
    ours, bare = many.seconds - few.seconds, loop_many.seconds - loop_few.seconds
    ratio = f"{ours - bare:.1f} ms more"
    row("a program, per case", f"{ours:.1f} ms", f"subprocess.run: {bare:.1f} ms", ratio)


def functions():
    """What a study of a user's function costs in all, and what each further case adds."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "mine.py")
        script.write_text("def solve(n):\n    return {'error': 1 / n}\n")
        words = (f"problem._target_={script}:solve", "output.report=false")
        few, many = in_turn(
            *(lambda n=n: meshsweep(*words, f"levels.n=range(1,{n + 1})") for n in (10, 1010))
        )
    require_same("the last error", many.rows[-1]["error"], 1 / 1010, 1e-12)
    ours = f"{many.seconds - few.seconds:.1f} ms"
    row("a function in its worker, per case", ours, f"a study of ten: {few.seconds:.2f} s", "")


def workers():
    sweep = ("-m", "problem=tridiagonal", "problem.size=10000", "problem.alpha=0.0001")
    sweep += ("solver=gauss_seidel", "solver.tol=1e-5", "problem.seed=range(12)")
    one, two = in_turn(
        *(
            lambda count=count: meshsweep(
                *sweep, f"executor.workers={count}", "output.report=false"
            )
            for count in (1, 2)
        ),
        repeats=1,
    )
    for ours, theirs in zip(one.rows, two.rows, strict=True):
        require_same("residual", ours["residual"], theirs["residual"], 0)
    ratio = f"{one.seconds / two.seconds:.2f} times as fast"
    row("12 long solves, two workers", f"{two.seconds:.1f} s", f"one: {one.seconds:.1f} s", ratio)


def small_study():
    """A study with its report beside a script that prints orders and saves one plot."""
    words = ("-m", "problem=poisson2d", "problem.exact=exp(x)*sin(2*y)", "fem.degree=1,2")
    words += ("mesh.n=[8,16,32,64]",)

    def warm():
        return meshsweep(*words)

    def cold():
        return on_first_use(*words)

    def peer():
        return python(PEERS / "study_with_skfem.py")

    warm(), peer()
    theirs, *runs = in_turn(peer, warm, cold, repeats=5)
    errors = [line.split()[2] for line in theirs.output.splitlines() if line.startswith("P")]
    for name, run in zip(("warm", "nothing compiled"), runs, strict=True):
        for ours, error in zip(run.rows, errors, strict=True):
            require_same("the L2 error", ours["error_l2"], error, 1e-3)
        row(
            f"P1 and P2 on four meshes with the report, {name}",
            f"{run.seconds:.1f} s",
            f"scikit-fem and one plot: {theirs.seconds:.1f} s",
            f"{run.seconds / theirs.seconds:.1f} times as long",
        )


def start_up():
    cold = on_first_use()
    meshsweep()
    warm, helping, bare = in_turn(meshsweep, lambda: meshsweep("--help"), lambda: python("-c", ""))
    row("`--help`", f"{helping.seconds:.2f} s", f"bare Python: {bare.seconds:.2f} s", "")
    row(
        "default study with report",
        f"{warm.seconds:.1f} s",
        f"first time: {cold.seconds:.1f} s",
        "",
    )
