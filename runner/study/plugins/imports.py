"""What a Python file imports, found without running it."""

import ast
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from meshsweep.problems.io.text.decoding import file_error


class Import(NamedTuple):
    name: str  # may end in an attribute, as that looks like a module
    level: int
    is_statement: bool = True


@lru_cache(maxsize=1024)
def imports_in(source: bytes, file: Path) -> list[Import]:
    try:
        tree = ast.parse(source, str(file))
    except (SyntaxError, ValueError) as failure:
        cause = getattr(failure, "msg", str(failure))
        line = getattr(failure, "lineno", None)
        raise file_error(file, f"not valid Python: {cause}", line) from None
    found = []
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                found += [Import(alias.name, 0) for alias in node.names]
            case ast.ImportFrom():
                prefix = f"{node.module}." if node.module else ""
                found += [Import(prefix + alias.name, node.level) for alias in node.names]
            case ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
                [ast.Constant(str(name)), *_],
            ) if name[:1].isidentifier():
                found.append(Import(name, 0, is_statement=False))
    return found
