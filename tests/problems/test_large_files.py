"""What only a large mesh file meets: the compiled scanner, and multigrid by aggregation."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from meshsweep.problems.io.meshes import numbers
from meshsweep.problems.meshes.matching import components
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.systems.system import Hierarchy, LinearSystem


def scanned(monkeypatch, text):
    monkeypatch.setattr(numbers, "_LARGE_TEXT", 0)
    return numbers.TextNumbers(Path("a.msh"), text)


def test_the_scanner_rounds_as_float_does(monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.uniform(-1, 1, 50_000) * 10.0 ** rng.integers(-3, 8, 50_000)
    words = [format(x, form) for form in (".17g", ".16g", ".17e", "+.6E", ".0f") for x in values]
    words += ["-0", ".5", "5.", "1e400", "1e-30", "nan", "9007199254740993", "0." + "3" * 40]
    words += ["0.99999999999999994", "0.50000000000000006", "9007199254740992.5", "1" * 25]
    found = scanned(monkeypatch, " \t".join(words))._scanned()
    assert found.tobytes() == np.array([float(word) for word in words]).tobytes()


@pytest.mark.parametrize("word", ["-", ".", "1e", "1e+", "e5", "1.2.3", "1-2", "x"])
def test_the_scanner_refuses_what_is_no_number(monkeypatch, word):
    with pytest.raises(InputError, match=r"3.*is not a number"):
        scanned(monkeypatch, "1 2\n\n" + f"3 {word}\n" + "4 " * 2000)


def test_the_scanner_finds_the_rows(monkeypatch):
    starts, widths = scanned(monkeypatch, "1 2\n\n 3 4 5 \n6").rows(1)
    assert (starts.tolist(), widths.tolist()) == ([0, 2, 5], [2, 3, 1])


@pytest.mark.parametrize("links", [0, 300, 600, 3000])
def test_components_are_scipys(links):
    first, second = np.random.default_rng(links).integers(0, 1000, (2, links))
    graph = sparse.csr_array((np.ones(links), (first, second)), shape=(1000, 1000))
    assert (components(first, second, 1000) == connected_components(graph, False)[1]).all()


@pytest.mark.parametrize("coupling", [-1.0, 0.25])
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_large_mesh_with_no_coarser_one_takes_few_iterations(coupling, shuffled):
    line = sparse.diags_array([coupling, 2.0, coupling], offsets=[-1, 0, 1], shape=(230, 230))
    matrix, rng = sparse.csr_array(sparse.kronsum(line, line)), np.random.default_rng(0)
    if shuffled:
        order = rng.permutation(230**2)
        matrix = matrix[order][:, order].sorted_indices()
    x = rng.random(230**2)
    outcome = Auto().solve(LinearSystem(matrix, matrix @ x, hierarchy=Hierarchy(list)))
    assert 0 < outcome.iterations < 25
    assert np.abs(outcome.x - x).max() < 1e-9
