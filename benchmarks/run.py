"""Run meshsweep and its peers in turn, check that their answers agree, and print the ratios.

Usage: python benchmarks/run.py [NAME ...], on a machine that is otherwise idle.
"""

import compileall
import sys
from pathlib import Path

import calibration
import elements
import general
import judging
import kernels
import probes
import stochastic
import stopping
import sweeps

BENCHMARKS = {
    function.__name__: function
    for function in (
        *(general.square, general.series, general.cube, general.nonlinear),
        *(general.heat, general.text_mesh),
        *(elements.ngsolve, elements.file_mesh, elements.skfem, elements.scaling),
        *(sweeps.small_study, sweeps.overhead, sweeps.programs, sweeps.functions),
        *(sweeps.workers, sweeps.start_up),
        judging.large_table,
        # These come last: a child inherits this process's peak memory, and they raise it.
        *(kernels.general_stationary, kernels.general_conjugate_gradients),
        *(kernels.stationary, kernels.conjugate_gradients, kernels.dense_lu, kernels.burgers),
        *(calibration.calibration, probes.probes),
        *(stopping.stopping, stopping.tolerances, stopping.verify_call),
        *(stochastic.stochastic, stochastic.sample_cost),
    )
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    for package in ("runner", "problems", "solvers"):  # as pip has done for the peers
        compileall.compile_dir(Path(__file__).parent.parent / package, quiet=1)
    print("| work | meshsweep | beside | ratio |\n|---|---|---|---|")
    for name in names:
        BENCHMARKS[name]()
