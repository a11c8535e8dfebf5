"""Matrix files as people download and export them."""

import bz2
import gzip
import io
import lzma
import random
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from meshsweep.problems.io.matrices import contents, read_matrix, read_system, read_vector
from meshsweep.solvers import InputError

A, B = [[4, 1], [1, 3]], [6, 7]
MARKET = b"%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 4\n2 1 1\n2 2 3\n"
MARKET_B = b"%%MatrixMarket matrix array real general\n2 1\n6\n7\n"
TRIPLETS = "1 1 4\n1 2 1\n2 1 1\n2 2 3\n"
RUA = """Default title                                                           0
             4             1             1             2
RUA                        2             2             4             0
(40I2)          (40I2)          (3E25.16)
 1 3 5
 1 2 1 2
  4.0000000000000000E+00  1.0000000000000000E+00  1.0000000000000000E+00
  3.0000000000000000E+00
"""


def boeing(kind="RSA", form="(3D8.2)", values="0.40D+010.10D+010.30D+01\n", rhs_header=""):
    return (
        f"title\n 4 1 1 1 {int(bool(rhs_header))}\n{kind} 2 2 3 0\n(3I1) (3I1) {form} (2F4.1)\n"
        f"{rhs_header}134\n122\n{values}"
    )


def tar(**files):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


def zipped(**files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def gz(data):
    return gzip.compress(data, mtime=0)


def mat(variables, **options):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, **options)
    return stream.getvalue()


SPARSE = sparse.csc_matrix(np.array(A, float))
PROBLEM = {"Problem": {"name": "HB/m", "id": 1, "A": SPARSE, "b": [[6], [7]], "aux": {"c": A}}}
COLLECTION = {"m/m_coord.mtx": MARKET_B, "m/m_b.mtx": MARKET_B, "m/m_names.txt": b"x\ny\n"}
WITH_RHS = boeing(rhs_header="F      1   0\n") + " 6.0 7.0\n"
# Each holds A. After its bytes come its b and a part of its note.
FILES = {
    "a.mtx.gz": (gz(MARKET), None, ""),
    "a.mtx.bz2": (bz2.compress(MARKET), None, ""),
    "a.mtx.xz": (lzma.compress(MARKET), None, ""),
    "a.csv.gz": (gz(b"4,1\n1,3\n"), None, ""),
    "unsigned.mtx": (MARKET.replace(b"real", b"unsigned-integer"), None, ""),
    "m.tar": (tar(**COLLECTION, **{"m/m.mtx": MARKET}), B, "A is m/m.mtx"),
    "m.tar.gz": (gz(tar(**COLLECTION, **{"m/m.rb": RUA.encode()})), B, "A is m/m.rb"),
    "m.zip": (zipped(**{"m.mtx": MARKET, "__MACOSX/._m.mtx": b"", "README": b"x"}), None, ""),
    "own.zip": (zipped(**{"K.csv": b"4,1\n1,3", "b.csv": b"6\n7"}), B, "A is K.csv"),
    "up.tar": (tar(**{"../up.mtx": MARKET}), None, ""),
    "a.mat": (mat({"A": A}), None, ""),
    "k.mat": (mat({"K": SPARSE, "n": 2, "b": B, "title": "x"}), B, "A is the variable K"),
    "problem.mat": (mat(PROBLEM), B, "Problem.A"),
    "v7.mat": (mat(PROBLEM, do_compression=True), B, "Problem.A"),
    "v4.mat": (mat({"A": SPARSE, "b": np.array(B, float)}, format="4"), B, "b is the"),
    "ascii.mat": (b"   4.0e+00   1.0e+00\n   1.0e+00   3.0e+00\n", None, ""),
    "a.rua": (RUA, None, ""),
    "touching.rsa": (boeing(), None, ""),
    "integer.rb": (boeing("isa", "(3I1)", "413\n"), None, ""),
    "scaled.rb": (boeing(form="(1P,3E8.2)", values="4.00+000    10.03.00E 00\n"), None, ""),
    "rhs.rsa": (WITH_RHS, B, "b is the right-hand side"),
    "two.rsa": (boeing(rhs_header="FNX 2\n") + " 6.0 7.0\n 1.0 1.0\n", B, "first of the 2"),
    "sparse_rhs.rsa": (boeing(rhs_header="MNN 1 2\n") + "13\n12\n 6.0 7.0\n", B, "b is the"),
    "numpy_print.txt": ("[[4. 1.]\n [1. 3.]]\n", None, "in brackets"),
    "repr.txt": ("array([[4.,\n 1.],\n  [1., 3.]], dtype=float32)", None, "in brackets"),
    "a.json": ("[\n [4, 1],\n [1, 3]\n]\n", None, "in brackets"),
    "a.m": ("% stiffness\nA = [4 1; 1, 3];\n", None, "in brackets"),
    "size_first.txt": ("2\n4 1\n1 3\n", None, "its size"),
    "shape_first.txt": ("2 2\n4 1\n1 3\n", None, "its size"),
    "augmented.txt": ("4 1 6\n1 3 7\n", B, "[A b]"),
    "sized_augmented.txt": ("2\n4 1 6\n1 3 7\n", B, "[A b]"),
    "triplets.txt": (TRIPLETS, None, "triplets (row, column, value) counted from 1"),
    "from_0.txt": ("0 0 4\n0 1 1\n1 0 1\n1 1 1\n1 1 2\n", None, "from 0, with repeated"),
    "sized_triplets.txt": ("2 2 4\n" + TRIPLETS, None, "triplets"),
    "counted_triplets.txt": ("2 4\n" + TRIPLETS, None, "triplets"),
    "named.csv": ("value,row,col\n4,1,1\n1,1,2\n1,2,1\n3,2,2\n", None, "triplets"),
    "shown.txt": ("  (0, 0)\t4.0\n  (0, 1)\t1.0\n  (1, 0)\t1.0\n  (1, 1)\t3.0", None, "triplets"),
}


def dense(matrix):
    return (matrix.toarray() if sparse.issparse(matrix) else matrix).tolist()


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_system_and_says_how(name, write):
    (data, expected_rhs, note), notes = FILES[name], []
    path = write(f"in/{name}", data)
    matrix, rhs = read_system(path, "auto", notes)
    assert (dense(matrix), None if rhs is None else rhs.tolist()) == (A, expected_rhs)
    assert note in "; ".join(notes) if note else not notes
    assert [file for file in Path().rglob("*") if file.is_file()] == [path]


@pytest.mark.parametrize("text", [RUA, WITH_RHS, TRIPLETS, "[[4. 1.]\n [1. 3.]]\n"])
def test_however_it_was_saved(text, saved_otherwise, write):
    assert dense(read_matrix(write("a.txt", saved_otherwise(text)))) == A


def test_unsymmetric_matrices_are_not_transposed(write):
    matrix = np.random.default_rng(0).normal(size=(7, 7))
    scipy.io.hb_write("a.rua", sparse.csc_matrix(matrix))
    np.savetxt("a.txt", np.column_stack(sparse.find(matrix)))
    write("dense.mat", mat({"A": matrix}))
    write("sparse.mat", mat({"A": sparse.csc_matrix(matrix)}))
    for name in ("a.rua", "a.txt", "dense.mat", "sparse.mat"):
        assert dense(read_matrix(Path(name))) == matrix.tolist()


def test_a_square_table_has_no_size_line(write):
    assert dense(read_matrix(write("a.txt", "[1] title\n1 2\n3 4\n"))) == [[1, 2], [3, 4]]


def test_skew_and_pattern(write):
    skew = "t\n3 1 1 1\nrza 2 2 1 0\n(3I2) (1I2) (1E9.2)\n 1 2 2\n 2\n-5.00E+00\n"
    assert dense(read_matrix(write("a.rb", skew))) == [[0, 5], [-5, 0]]
    assert dense(read_matrix(write("a.psa", boeing("PSA", "", "")))) == [[1, 1], [1, 1]]


def test_three_triplets_are_told_from_a_dense_matrix_by_their_header(write):
    rows, notes = "1,1,4\n2,1,1\n2,2,3\n", []
    named, bare = write("named.csv", "row,col,value\n" + rows), write("bare.csv", rows)
    assert dense(read_system(named, "auto", notes)[0]) == [[4, 0], [1, 3]]
    assert dense(read_system(bare, "auto", notes)[0]) == [[1, 1, 4], [2, 1, 1], [2, 2, 3]]
    assert "layout=symmetric_triplets" in notes[0] and "layout=triplets" in notes[1]
    assert dense(read_matrix(named, "symmetric_triplets")) == A
    assert dense(read_matrix(bare, "symmetric_triplets")) == A
    assert read_matrix(named, "dense").shape == (3, 3)


def test_matlab_73(monkeypatch):
    h5py = pytest.importorskip("h5py")
    matrix = sparse.csc_matrix([[4.0, 2.0], [0.0, 3.0]])
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.create_group("Problem").attrs["MATLAB_class"] = np.bytes_("struct")
        group = file.create_group("Problem/A")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=2)
        group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        file["Problem/b"] = [[6.0, 7.0], [0.0, 0.0]]
        file["Problem/b"].attrs["MATLAB_class"] = np.bytes_("double")
    with open("a.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    read, rhs = read_system(Path("a.mat"), "auto", [])
    assert (dense(read), rhs.tolist()) == (dense(matrix), B)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"pip install h5py.*save -v7"):
        read_matrix(Path("a.mat"))


def test_right_hand_sides_in_their_own_files(write):
    for name in ("m.tar.gz", "problem.mat", "rhs.rsa"):
        assert read_vector(write(name, FILES[name][0])).tolist() == B
    for text in ("[6.\n 7.]", "b = [6; 7];", "2\n6\n7\n"):
        assert read_vector(write("b.txt", text), size=2).tolist() == B
    assert read_vector(write("b.txt", "2\n6\n7\n"), size=3).tolist() == [2, 6, 7]


REFUSALS = {
    "both.txt": ("1 1 4\n2 2 3\n", "layout=augmented or problem.layout=triplets"),
    "numbered.txt": ("1 4 1\n2 1 3\n", "number the rows.*layout=augmented"),
    "half.txt": ("1 1 4\n2 1 1\n2 2 3\n3 3 1\n", "layout=symmetric_triplets"),
    "size_or_entry.txt": ("2 2 3\n1 1 4\n1 2 1\n2 1 1\n", "line 1: .*the size or an entry"),
    "short.txt": ("3\n1 2 3.5\n4 5 6\n", "3 rows are announced"),
    "summary.txt": ("[[1 ... 2]\n ...\n [3 ... 4]]", "not printed"),
    "open.txt": ("[[4 1]\n [1 3", "brackets"),
    "cut.rua": (RUA[:-6], "line 8: .*cut off"),
    "complex.rb": (boeing("csa"), "complex"),
    "elements.rse": (boeing("RSE"), "elemental.*assemble"),
    "implied.rsa": (boeing(form="(3F2.1)", values="401030\n"), "decimal point"),
    "two.mat": (mat({"K": A, "M": A}), r"K \(2 x 2\), M \(2 x 2\).*named A"),
    "complex.mat": (mat({"A": SPARSE * 1j}), "complex"),
    "long.mat": (mat({"A": A, "b": [1, 2, 3]}), "1 x 3.*problem.rhs"),
    "two.zip": (zipped(**{"k.mtx": MARKET, "m.mtx": MARKET}), "k.mtx, m.mtx; unpack"),
    "cut.gz": (gz(MARKET)[:-5], "cut off"),
    "deep.gz": (gz(gz(gz(gz(gz(MARKET))))), "too many times"),
    "a.xlsx": (zipped(**{"xl/workbook.xml": b""}), "Excel.*CSV"),
    "a.petsc": (b"\0\x12\x7b\x50\0\0\0\2", "PETSc"),
    "page.tar.gz": ("<!DOCTYPE html>\n<p>404</p>", "web page"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals_name_the_way_out(name, write):
    data, cause = REFUSALS[name]
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_system(write(name, data), "auto", [])


def test_unpacking_is_bounded(monkeypatch, write):
    monkeypatch.setattr(contents, "machine_memory", lambda: 2**24)
    large = b"0 " * 2**20
    zeros = mat({"A": np.zeros((600, 600))}, do_compression=True)
    for data in (gz(large), bz2.compress(large[: 2**20 + 2]), zipped(a=large), zeros):
        with pytest.raises(InputError, match="unpacks to over 1 MiB"):
            read_matrix(write("a", data))


def damaged(data, chance):
    data = bytearray(data if isinstance(data, bytes) else data.encode())
    at = chance.randrange(len(data))
    match chance.randrange(5):
        case 0:
            del data[at:]
        case 1:
            del data[at : at + chance.randint(1, 12)]
        case 2:
            data[at:at] = chance.choice([b"9" * 12, b"9" * 30, b"-", b"\n", b" 0 ", b"e999", b"]"])
        case _:
            for _ in range(chance.randint(1, 3)):
                byte = chance.choice([chance.randrange(256), *b"\0\xff09 \n,"])
                data[chance.randrange(len(data))] = byte
    return bytes(data)


@pytest.mark.parametrize("name", FILES)
def test_damaged_copies_give_numbers_or_our_error(name, write, monkeypatch):
    monkeypatch.setattr("meshsweep.solvers.common.memory.machine_memory", lambda: 2**26)
    chance = random.Random(name)
    for _ in range(40):
        try:
            matrix, _ = read_system(write(name, damaged(FILES[name][0], chance)), "auto", [])
        except InputError as refusal:
            assert name in str(refusal)
        else:
            assert np.isfinite(matrix.sum())


def test_the_row_says_how_the_file_was_read(run, write):
    write("a.txt", "1 1 4\n2 2 3\n")
    words = "problem=matrix", "problem.matrix=a.txt", "solver=lu"
    (row,) = run(*words, "problem.layout=triplets").results.to_dict("records")
    assert (row["status"], row["error_max"]) == ("ok", 0)
    assert "a.txt was read as triplets" in row["message"]


def test_public_files(public_data):
    bus = scipy.io.mmread(public_data / "matrices/494_bus.mtx")
    assert dense(read_matrix(public_data / "formats/494_bus.mat")) == dense(bus)
    stiffness = read_matrix(public_data / "formats/bcsstk01.rsa")
    twin = read_matrix(public_data / "matrices/bad_noheader_bcsstk01.mtx", "symmetric_triplets")
    assert stiffness.nnz == 400
    assert np.allclose(stiffness.toarray(), twin.toarray(), rtol=1e-11, atol=0)
