"""Which reader a file needs, and what to do about a format that has none."""

import re
from dataclasses import replace
from pathlib import Path

from meshsweep.problems.io.matrices import boeing, matlab, packed
from meshsweep.problems.io.matrices.contents import Contents, Request
from meshsweep.problems.io.matrices.layouts import read_table
from meshsweep.problems.io.matrices.market import read_matrix_market
from meshsweep.problems.io.matrices.numpy_files import read_numpy
from meshsweep.problems.io.text.decoding import decode, file_error

_MOST_WRAPPINGS = 3  # as in a .tar.gz of .gz files; an archive can be made to contain itself
_AS_CSV = "save the sheet as CSV"
_AS_MARKET = "write the matrix with scipy.io.mmwrite"
_UNREAD = (
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _AS_CSV),
    (rb"PK\x03\x04.{26}mimetype", "an OpenDocument file", _AS_CSV),
    (rb"PK\x03\x04.*xl/workbook\.", "an Excel workbook", _AS_CSV),
    (rb"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"),
    (rb"Rar!\x1a", "a RAR archive", "unpack it first"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", "unpack it with unzstd"),
    (rb"\x1f\x9d", "a .Z file", "unpack it with gunzip"),
    (rb"\x89HDF", "an HDF5 file", f"load it with h5py, and {_AS_MARKET}"),
    (rb"(\0{4})?\0\x12\x7b[\x4e\x50]", "PETSc binary", "view it as ascii_matrixmarket"),
    (rb"Octave-1-[LB]", "Octave binary", "save it with save -v7"),
    (rb"RD[AX]\d\n|X\n\0\0\0", "R data", "write it with Matrix::writeMM or write.csv"),
    (rb"\x80[\x02-\x05]", "a Python pickle", f"load it yourself, and {_AS_MARKET}"),
    (rb"PAR1", "a Parquet file", "write it as CSV with pandas"),
    (rb"%PDF", "a PDF document", "copy the numbers into a text file"),
    (rb"(?i:\s*<(!doctype html|html))", "a web page", "download the matrix that it links to"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
)


def read_contents(path: Path, data: bytes, request: Request, depth: int = 0) -> Contents:
    """Detect a file's format, and read from its bytes the matrix or vector that `request` wants."""
    if depth > _MOST_WRAPPINGS:
        raise file_error(path, "is packed too many times over; unpack it first")
    for signature, name, way_out in _UNREAD:
        if re.match(signature, data, re.DOTALL):
            raise file_error(path, f"is {name}, which is not read as a matrix; {way_out}")
    if packed.is_compressed(data):
        return read_contents(path, packed.decompressed(path, data), request, depth + 1)
    suffix = packed.inner_name(path.name).suffix.lower()
    if data.startswith(b"\x93NUMPY") or suffix in (".npy", ".npz"):
        return read_numpy(path, data, request)
    if packed.is_archive(data):
        return _read_archive(path, data, request, depth + 1)
    if matlab.has_header(data):
        return matlab.read_matlab(path, data, request)
    text = decode(data)
    # The binary numbers of a version 4 file can pass for UTF-16. It starts with a small integer.
    if suffix == ".mat" and (text is None or b"\0\0" in data[:4]):
        return matlab.read_matlab(path, data, request)
    if text is None:
        raise file_error(path, f"is neither text nor a binary format that is read; {_AS_MARKET}")
    has_banner = "%%matrixmarket" in text[:1000].lower()
    if not has_banner and (boeing.has_header(text) or boeing.SUFFIX.fullmatch(suffix)):
        return boeing.read_boeing(path, text)
    if has_banner or (suffix in (".mtx", ".mm") and request.layout == "auto"):
        return Contents(read_matrix_market(path, text))
    return read_table(path, text, request)


def _read_archive(path: Path, data: bytes, request: Request, depth: int) -> Contents:
    archive = packed.Archive(path, data)

    def read(name: str, request: Request) -> Contents:
        return read_contents(Path(f"{path}/{name}"), archive.read(name), request, depth)

    matrix, rhs = archive.matrix_and_rhs()
    if request.wanted == "rhs":
        return read(rhs or matrix, request)
    if len(archive.names) > 1:
        request.notes.append(f"A is {matrix} in {path.name}")
    contents = read(matrix, request)
    if rhs is None or not request.with_rhs:
        return contents
    rhs_request = replace(request, wanted="rhs", layout="auto")
    return Contents(contents.values, read(rhs, rhs_request).values)
