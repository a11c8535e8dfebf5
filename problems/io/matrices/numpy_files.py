"""NumPy's .npy and .npz, and the sparse matrices of `scipy.sparse.save_npz`."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from meshsweep.problems.io.matrices.contents import NAMES, Contents, Request, reading, require_rows
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Matrix
from meshsweep.solvers.common.memory import require_memory


def read_numpy(path: Path, data: bytes, request: Request) -> Contents:
    with reading(path, "a NumPy file of numbers"):
        values: Any = np.load(io.BytesIO(data), allow_pickle=False)
        if not isinstance(values, np.ndarray):
            values = _from_archive(path, values, data, request)
        return Contents(values if sparse.issparse(values) else np.asarray(values))


def _from_archive(path: Path, archive: Any, data: bytes, request: Request) -> Matrix:
    require_memory(3 * sum(entry.file_size for entry in archive.zip.infolist()), str(path))
    if "format" in archive and "shape" in archive:
        require_rows(path, *archive["shape"])
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy trusts stored indices, and so would our kernels
        return sparse.csr_array(matrix)
    names = NAMES[request.wanted]
    chosen = archive.files if len(archive.files) == 1 else [n for n in names if n in archive]
    if not chosen:
        raise file_error(path, f"holds {', '.join(archive.files)}; name the array '{names[0]}'")
    if request.wanted == "matrix" and request.with_rhs and set(NAMES["rhs"]) & set(archive.files):
        request.notes.append(f"b is A times ones; for the b in {path.name}, give it as problem.rhs")
    return archive[chosen[0]]
