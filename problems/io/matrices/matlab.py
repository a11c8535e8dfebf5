"""MATLAB's .mat files: which variables are A and b, and versions 4 and 7.3."""

import io
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from meshsweep.problems.io.matrices import matlab5
from meshsweep.problems.io.matrices.contents import (
    NAMES,
    Contents,
    Request,
    dimensions,
    from_columns,
    reading,
    require_rows,
)
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Matrix
from meshsweep.solvers.common.memory import require_memory

_VERSION_5 = (b"\0\1IM", b"\1\0MI")  # the version and the byte order, which end the header
_VERSION_73 = (b"\0\2IM", b"\2\0MI")
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical")


def has_header(data: bytes) -> bool:
    return data[124:128] in _VERSION_5 + _VERSION_73


def read_matlab(path: Path, data: bytes, request: Request) -> Contents:
    with reading(path, "a MATLAB file"):
        if data[124:128] in _VERSION_5:
            arrays = matlab5.variables(path, data)
        else:
            arrays = _version_73(path, data) if has_header(data) else _version_4(path, data)
    name = _choose(path, arrays, request)
    letter = NAMES[request.wanted][0]
    if len(arrays) > 1 and name != letter:
        request.notes.append(f"{letter} is the variable {name} in {path.name}")
    struct = name[: name.rfind(".") + 1]
    beside = [arrays[struct + rhs] for rhs in NAMES["rhs"] if struct + rhs in arrays]
    if beside and request.wanted == "matrix":
        return Contents(arrays[name], beside[0])
    if request.wanted == "matrix" and request.with_rhs and not struct:
        size = arrays[name].shape[0]
        if size > 1 and any(one.shape in ((size, 1), (1, size)) for one in arrays.values()):
            request.notes.append(f"b is A times ones, as no vector in {path.name} is named b")
    return Contents(arrays[name])


def _choose(path: Path, arrays: dict[str, Matrix], request: Request) -> str:
    """Return the name of the MATLAB variable that holds the requested matrix or vector."""

    def fits(shape: tuple[int, ...]) -> bool:
        if len(shape) != 2 or max(shape) < 2:
            return False
        return shape[0] == shape[1] if request.wanted == "matrix" else min(shape) == 1

    names = NAMES[request.wanted]
    for chosen in (
        *([name] for name in names if name in arrays),
        [name for name in arrays if name.rpartition(".")[2] in names],
        [name for name in arrays if fits(arrays[name].shape) and not name.startswith("Problem.")],
        list(arrays),
    ):
        if len(chosen) == 1:
            return chosen[0]
    listing = ", ".join(f"{name} ({dimensions(arrays[name])})" for name in list(arrays)[:10])
    way_out = f"save the one that you mean as a numeric array named {names[0]}"
    raise file_error(path, f"holds {listing or 'no array of numbers'}; {way_out}")


def _version_4(path: Path, data: bytes) -> dict[str, Matrix]:
    from scipy.io.matlab import loadmat, matfile_version

    if matfile_version(io.BytesIO(data))[0] != 0:
        raise ValueError("a later version, with a damaged header")
    arrays = {}
    for name, values in loadmat(io.BytesIO(data)).items():
        if sparse.issparse(values):
            require_rows(path, *values.shape)
            arrays[name] = sparse.csr_array(values)
        elif isinstance(values, np.ndarray) and values.dtype.kind in "fiuc":
            arrays[name] = values
    return arrays


def _version_73(path: Path, data: bytes) -> dict[str, Matrix]:
    """Read the numeric arrays of a version 7.3 file, which is HDF5 with each array transposed."""
    try:
        h5py = import_module("h5py")
    except ImportError:
        cause = "is a MATLAB 7.3 file; run `pip install h5py`, or save it again with save -v7"
        raise file_error(path, cause) from None

    def load(dataset: Any) -> Any:
        require_memory(3.0 * dataset.nbytes, str(path))
        if dataset.external or dataset.is_virtual:
            raise ValueError("MATLAB keeps no data in other files")
        values = dataset[()]
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def collect(group: Any, prefix: str) -> dict[str, Matrix]:
        arrays = {}
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            kind = bytes(np.bytes_(item.attrs.get("MATLAB_class", b""))).decode()
            if "MATLAB_sparse" in item.attrs:
                rows, values = (load(item[k]) if k in item else np.empty(0) for k in ("ir", "data"))
                height = int(item.attrs["MATLAB_sparse"])
                arrays[prefix + name] = from_columns(path, height, load(item["jc"]), rows, values)
            elif kind == "struct" and isinstance(item, h5py.Group) and not prefix:
                arrays |= collect(item, f"{name}.")
            elif kind.startswith(_NUMERIC_CLASSES) and "MATLAB_empty" not in item.attrs:
                arrays[prefix + name] = np.atleast_2d(load(item)).T
        return arrays

    with h5py.File(io.BytesIO(data)) as file:
        return collect(file, "")
