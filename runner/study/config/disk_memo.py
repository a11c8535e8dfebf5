"""Small tables that depend on installed files alone, kept beside the bytecode between runs."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from meshsweep.solvers.common.atomic import atomic_file


def _folders(owner: Path) -> list[Path]:
    """The second is for an install that is read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [owner.parent / "__pycache__", Path(home, "meshsweep")]


def kept_on_disk(
    owner: str, library: str, sources: Iterable[Path], compute: Callable[[], Any]
) -> Any:
    """What `compute` gives as JSON, found anew when its module, library or sources change."""
    spec, digest = find_spec(library), hashlib.sha256()
    for path in (Path(owner), *sources):
        digest.update(path.name.encode() + path.read_bytes())
    if spec and spec.origin:
        digest.update(f"{spec.origin} {os.stat(spec.origin).st_mtime_ns}".encode())
    files = [
        folder / f"{library}-{digest.hexdigest()[:16]}.json" for folder in _folders(Path(owner))
    ]
    for file in files:
        with suppress(OSError, ValueError):
            return json.loads(file.read_bytes())
    text = json.dumps(compute())
    for file in files:
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            with atomic_file(file) as new:
                new.write(text)
            break
    return json.loads(text)
