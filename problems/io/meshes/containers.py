"""What meshes come wrapped in: compression, keywords, XML, and the files of optional libraries."""

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from meshsweep.problems.io.matrices.packed import decompressed, is_compressed
from meshsweep.problems.io.text.decoding import decode, file_error, read_bytes
from meshsweep.solvers.common.errors import InputError

# A mesh of five million nodes takes about this much as text.
MOST_UNPACKED = 500 * 2**20
_KEYWORD = re.compile(r"\n[ \t]*([A-Za-z]\w*)")


def require_bounded(path: Path, size: int) -> None:
    if size > MOST_UNPACKED:
        cause = f"unpacks to over {MOST_UNPACKED / 2**20:g} MB; save it without compression"
        raise file_error(path, cause)


def inflated(path: Path, data: bytes, is_lzma: bool = False) -> bytes:
    """Decompress one block of a VTK array, which is a zlib or xz stream."""
    import lzma  # some builds of Python lack it, and must still run without mesh files

    unpacker = lzma.LZMADecompressor() if is_lzma else zlib.decompressobj()
    try:
        block = unpacker.decompress(data, MOST_UNPACKED + 1)
    except (zlib.error, lzma.LZMAError):
        raise file_error(path, "its compressed data are damaged") from None
    require_bounded(path, len(block))
    if data and not unpacker.eof:
        raise file_error(path, "its compressed data are cut short")
    return block


def contents(path: Path) -> bytes:
    """Read a file's bytes, and decompress them if they are compressed."""
    data = read_bytes(path)
    if not data:
        raise file_error(path, "is empty")
    return decompressed(path, data) if is_compressed(data) else data


def as_text(path: Path, data: bytes) -> str:
    text = decode(data)
    if text is None:
        raise file_error(path, "is not a text file")
    return text


def keyword_spans(text: str, keyword: re.Pattern[str] = _KEYWORD) -> Iterator[tuple[str, int, int]]:
    """Yield (keyword, start, stop) for each keyword that begins a line of a mesh file.

    text[start:stop] is the text between that keyword and the next.
    """
    found = list(keyword.finditer("\n" + text))
    stops = [match.start() for match in found[1:]] + [len(text)]
    for match, stop in zip(found, stops, strict=False):
        yield match[1], match.end() - 1, stop


def xml_root(path: Path, data: bytes) -> ElementTree.Element:
    text = as_text(path, data)
    if "<!ENTITY" in text:  # entities can expand without bound
        raise file_error(path, "XML entities are not supported; write their values out")
    try:
        # The text is decoded already, whatever encoding it declares.
        return ElementTree.fromstring(re.sub(r"<\?xml[^>]*\?>", "", text, count=1))
    except ElementTree.ParseError as failure:
        cause = f"the XML is damaged or cut short ({expat.ErrorString(failure.code)})"
        raise file_error(path, cause, failure.position[0]) from None


def child(path: Path, parent: ElementTree.Element, name: str) -> ElementTree.Element:
    found = parent.find(name)
    if found is None:
        raise file_error(path, f"<{parent.tag}> has no <{name.removeprefix('.//')}>")
    return found


def beside(path: Path, name: str) -> Path:
    """Return the path of the file `name`, which must be in or below the folder of `path`."""
    relative = PurePosixPath(name.strip().replace("\\", "/"))
    leads_out = relative.is_absolute() or ".." in relative.parts or ":" in name
    file = path.parent / (relative.name if leads_out else relative)
    try:
        if file.is_file():
            return file
    except OSError:  # a name too long for the system
        pass
    raise file_error(path, f"its companion file {relative.name[:80]} is missing; put it beside it")


def optional_library(path: Path, name: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # netCDF4 warns of NumPy's version, harmlessly
            return import_module(name)
    except ImportError:
        cause = f"reading it needs {name}: pip install 'meshsweep[formats]'"
        raise file_error(path, cause) from None


@contextmanager
def through_library(path: Path, kind: str) -> Iterator[None]:
    """Silence a library while it reads a file, and turn any failure into a plain InputError."""
    try:
        quiet = io.StringIO()
        with redirect_stderr(quiet), redirect_stdout(quiet), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as failure:
        raise file_error(
            path,
            f"cannot be read as {kind}: it is cut short or damaged, or uses a part of the format "
            "that is not supported; export it again, or as Gmsh .msh or VTK .vtu",
        ) from failure
