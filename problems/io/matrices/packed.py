"""Compressed files and archives. They are unpacked in memory, up to a limit, and never to disk."""

import io
import re
from importlib import import_module
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from meshsweep.problems.io.matrices.boeing import SUFFIX as BOEING_SUFFIX
from meshsweep.problems.io.matrices.contents import NAMES, reading, too_large, unpacking_limit
from meshsweep.problems.io.text.decoding import file_error

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_MOST_MEMBERS = 10_000
_MATRIX_SUFFIX = re.compile(rf"\.(mtx|mm|mat|np[yz])|{BOEING_SUFFIX.pattern}")
_NOT_DATA = re.compile(r"(^|/)(\.[^./]|__MACOSX/|readme|licen[cs]e)", re.IGNORECASE)
_ZIP_STORED, _ZIP_DEFLATED = 0, 8


def is_compressed(data: bytes) -> bool:
    return data.startswith(tuple(_COMPRESSIONS))


def is_archive(data: bytes) -> bool:
    is_tar = data[257:263] in (b"ustar\0", b"ustar ")
    return is_tar or data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def inner_name(name: str) -> PurePosixPath:
    """Remove the suffix .gz, .bz2 or .xz from a file's name."""
    return PurePosixPath(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", name))


def decompressed(path: Path, data: bytes) -> bytes:
    module = next(name for magic, name in _COMPRESSIONS.items() if data.startswith(magic))
    with reading(path, f"a whole {module} file"):
        return _bounded(path, import_module(module).open(io.BytesIO(data)))


def _bounded(path: Path, stream: IO[bytes]) -> bytes:
    """Read all bytes of a decompressing stream. Raise `InputError` if they exceed a size limit."""
    unpacked = io.BytesIO()
    with stream:
        while piece := stream.read(2**20):
            unpacked.write(piece)
            if unpacked.tell() > unpacking_limit():
                raise too_large(path)
    return unpacked.getvalue()


class Archive:
    """The ordinary files in a tar or zip archive. Links are not followed."""

    def __init__(self, path: Path, data: bytes) -> None:
        import tarfile
        import zipfile

        self._path, self._is_zip = path, data.startswith(b"PK")
        self._members: dict[str, Any]
        with reading(path, "a whole archive"):
            if self._is_zip:
                self._zip = zipfile.ZipFile(io.BytesIO(data))
                entries: list[Any] = self._zip.infolist()
                self._members = {one.filename: one for one in entries if not one.is_dir()}
            else:
                self._tar = tarfile.TarFile(fileobj=io.BytesIO(data))
                entries = list(islice(self._tar, _MOST_MEMBERS + 1))
                self._members = {one.name: one for one in entries if one.isfile()}
        if len(entries) > _MOST_MEMBERS:
            raise file_error(path, f"holds over {_MOST_MEMBERS:,} files; unpack the matrix first")
        self.names = sorted(name for name in self._members if not _NOT_DATA.search(name))

    def read(self, name: str) -> bytes:
        member = self._members[name]
        if self._is_zip and member.flag_bits & 1:
            raise file_error(self._path, "is protected by a password; unpack it first")
        # zipfile puts no bound on one step of the other methods.
        if self._is_zip and member.compress_type not in (_ZIP_STORED, _ZIP_DEFLATED):
            raise file_error(self._path, "is not compressed by zip's usual method; unpack it first")
        with reading(self._path, "a whole archive"):
            stream = self._zip.open(member) if self._is_zip else self._tar.extractfile(member)
            assert stream is not None
            return _bounded(self._path, stream)

    def matrix_and_rhs(self) -> tuple[str, str | None]:
        """Choose the archive's files that hold the matrix and the right-hand side, if any."""
        # The SuiteSparse collection puts NAME_b.mtx, NAME_coord.mtx and more beside NAME.mtx.
        known = [n for n in self.names if _MATRIX_SUFFIX.fullmatch(inner_name(n).suffix.lower())]
        stems = {name: inner_name(name).stem for name in self.names}
        names = [name for name in known or self.names if stems[name] not in NAMES["rhs"]]
        names = names or self.names
        if not names:
            raise file_error(self._path, "is an archive without a matrix in it")
        main = min(names, key=lambda name: len(stems[name]))
        rivals = [name for name in names if not stems[name].startswith(f"{stems[main]}_")]
        chosen = [name for name in rivals if stems[name] in NAMES["matrix"]] or rivals
        if len(chosen) > 1:
            listing = ", ".join(chosen[:5]) + (", ..." if len(chosen) > 5 else "")
            raise file_error(self._path, f"holds {listing}; unpack it, and give the matrix's file")
        (matrix,) = chosen
        own = [f"{stems[matrix]}_{ending}" for ending in ("b", "rhs", "rhs1")]
        rhs = [n for n in self.names if n != matrix and stems[n] in (*own, *NAMES["rhs"])]
        if len(rhs) > 1:
            cause = f"holds the right-hand sides {' and '.join(rhs[:5])}; unpack it, and give one"
            raise file_error(self._path, cause)
        return matrix, rhs[0] if rhs else None
