from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

from meshsweep.problems.io.matrices import read_matrix, read_vector
from meshsweep.solvers import InputError

MATRIX = np.array([[4, -1.5, 0], [0.25, 3, 0], [0, 2, 1000.5]])
CSV = "4,-1.5,0\n0.25,3,0\n0,2,1000.5\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"
MARKET = BANNER + "% café\n3 3 6\n1 1 4\n1 2 -1.5\n2 1 0.25\n2 2 3\n3 2 2\n3 3 1000.5\n"


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize(
    ("name", "text"), [("a.csv", CSV), ("a.txt", CSV.replace(",", " ")), ("a.mtx", MARKET)]
)
def test_however_it_was_saved(name, text, saved_otherwise, write):
    assert (dense(read_matrix(write(name, saved_otherwise(text)))) == MATRIX).all()


@pytest.mark.parametrize(
    "text",
    [
        "My matrix, 2nd version\n\na,b,c\n" + CSV,
        "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t").replace(".", ","),
        '"4","-1,5","0"\n"0,25","3","0"\n"0","2","1000,5"\n',
        CSV.replace(",", " , ").replace("\n", ",,\n,,,\n"),
        CSV.replace(",", " ").replace("\n", ";\n"),
        CSV.replace("0.25", "2.5D-01").replace("-", "−"),
        ",0,1,2\n0,4,-1.5,0\n1,0.25,3,0\n2,0,2,1000.5\n",
        ",a,b,c\n0,4,-1.5,0\n1,0.25,3,0\n2,0,2,1000.5\n",
    ],
)
def test_tables_as_people_write_them(text, write):
    assert (read_matrix(write("é a.csv", text)) == MATRIX).all()


@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix])
@pytest.mark.parametrize("field", ["real", "integer", "pattern"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_against_scipy(form, field, symmetry):
    if field == "pattern" and (form is np.array or symmetry == "skew-symmetric"):
        pytest.skip("the format has no such combination")
    square = np.random.default_rng(0).integers(-3, 4, (5, 5))
    square = {"general": square, "symmetric": square + square.T}.get(symmetry, square - square.T)
    io.mmwrite(
        "a.mtx", form(square / 7 if field == "real" else square), field=field, symmetry=symmetry
    )
    matrix = read_matrix(Path("a.mtx"))
    assert sparse.issparse(matrix) == (form is not np.array)
    assert (dense(matrix) == dense(io.mmread("a.mtx"))).all()


def test_numpy_files_keep_their_storage():
    np.save("a.npy", np.asfortranarray(MATRIX))
    np.savez("both.npz", A=MATRIX, b=[1, 2, 3])
    sparse.save_npz("sparse.npz", sparse.csc_matrix(MATRIX))
    assert (read_matrix(Path("a.npy")) == MATRIX).all()
    assert (read_matrix(Path("both.npz")) == MATRIX).all()
    assert read_vector(Path("both.npz")).tolist() == [1, 2, 3]
    assert (read_matrix(Path("sparse.npz")).toarray() == MATRIX).all()


@pytest.mark.parametrize("text", ["b\n1.5\n2\n-3\n", "1.5, 2, -3", "1,5;2;-3", "b\n1,5\n2\n-3\n"])
def test_vectors(text, write):
    assert read_vector(write("b.csv", text)).tolist() == [1.5, 2, -3]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mtx", MARKET.removeprefix(BANNER), "line 1: .*banner is missing"),
        ("a.mtx", MARKET.replace("real", "complex"), "complex"),
        ("a.mtx", MARKET.replace("3 3 6", "3 4 6"), "rectangular"),
        ("a.mtx", MARKET.replace("3 3 6", "3 3 7"), "7 entries are announced"),
        ("a.mtx", MARKET.replace("3 2 2", "4 2 2"), "line 8: .*out of range"),
        ("a.mtx", MARKET.replace("general", "symmetric"), "line 5: .*in both"),
        ("a.mtx", MARKET.replace("3 3 6", "99999999999 99999999999 6"), "memory"),
        ("a.csv", CSV.replace("0.25", "nan"), "line 2: 'nan' is NaN"),
        ("a.csv", CSV.replace("0.25", "1+2j"), "line 2: .*complex"),
        ("a.csv", CSV.replace("0.25", ""), "line 2: a cell is empty"),
        ("a.csv", CSV.replace("0.25,", ""), "line 2: expected 3 numbers"),
        ("a.csv", "1,000\t2\n3\t4,000\n", "decimals or thousands"),
        ("a.csv", "1.000,5;2\n3;4\n", "decimals or thousands"),
        ("a.npy", "not numpy", "not a NumPy file"),
    ],
)
def test_refusals(name, text, cause, write):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_matrix(write(name, text))


def test_pickles_and_complex_arrays_are_refused():
    for array in (np.array([[{}]]), MATRIX * 1j):
        np.save("a.npy", array)
        with pytest.raises(InputError, match=r"not a NumPy file|complex"):
            read_matrix(Path("a.npy"))


TABLES = st.lists(st.sampled_from([*'0123 ,;.\t\n"-eD#%x', BANNER, "2 2 1\n"]), max_size=25).map(
    "".join
)


@given(
    st.binary(max_size=40) | TABLES.map(str.encode), st.sampled_from(["csv", "mtx", "npy", "npz"])
)
def test_any_bytes_give_numbers_or_our_error(data, suffix):
    path = Path(f"a.{suffix}")
    path.write_bytes(data)
    for reader in (read_matrix, read_vector):
        with suppress(InputError):
            assert np.isfinite(dense(reader(path))).all()


def test_public_matrices(public_data):
    causes = {"lp_afiro": "rectangular", "young1c": "complex", "bad_noheader_bcsstk01": "banner"}
    for path in sorted((public_data / "matrices").iterdir()):
        if path.stem in causes:
            with pytest.raises(InputError, match=causes[path.stem]):
                read_matrix(path)
        else:
            assert (dense(read_matrix(path)) == dense(io.mmread(path))).all()
