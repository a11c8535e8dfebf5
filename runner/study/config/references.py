"""References such as ${problem.alpha}, read by OmegaConf's grammar within a budget."""

import re
import time
from functools import lru_cache
from typing import Any

from meshsweep.runner.study.config.layers import MISSING, Literally, anchored, child, map_leaves
from meshsweep.solvers.common.errors import InputError, excerpt, require

# These need no parser, which takes a millisecond and would be most of a large sweep's planning.
_PLAIN = re.compile(r"\$\{(\w+(?:\.\w+)*)\}")
# OmegaConf wants such a default in quotes, as in ${oc.env:ROOT,~/runs}.
_UNQUOTED_DEFAULT = re.compile(r"(\$\{oc\.env:\w+,)\s*([^${}'\"\\]*[~^()=<>][^${}'\"\\]*)\}")
_OPENING = re.compile(r"(\\*)\$\{")
_ESCAPE = "write \\${ for a ${ that is no reference"
_MAX_REFERENCES = 1000
_MAX_CHAIN = 50
_MAX_LENGTH = 100_000  # characters in one value
_MAX_SIZE = 500_000  # values in all, with ten characters counted as one more
_ABSENT = object()

KeyPath = tuple[str, ...]


def has_references(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(has_references, value.values() if isinstance(value, dict) else value))
    is_text = isinstance(value, str) and not isinstance(value, Literally)
    return is_text and ("${" in value or value == MISSING)


def escaped(value: Any) -> Any:
    """Copy a resolved value with each `${` escaped, so that a file can hold it as plain text."""
    return map_leaves(value, lambda v: _OPENING.sub(r"\1\1\\${", v) if isinstance(v, str) else v)


def names(text: str, key: str) -> bool:
    """Whether the text refers to this key, as "${mesh.n}" does to "mesh"."""
    return bool(re.search(rf"\$\{{(oc\.select:)?[\s.]*{re.escape(key)}\b", text))


class Resolver:
    """Replaces references by their values in a tree. OmegaConf is too slow, and sets no limits."""

    def __init__(self, tree: dict[str, Any], now: time.struct_time | None = None) -> None:
        self._tree, self._now = tree, now or time.localtime()
        self._count = self._size = 0
        self._active: list[KeyPath] = []
        self.used: set[str] = set()

    def resolved(self, value: Any, place: KeyPath) -> Any:
        """Copy a value with each `${key}` replaced by its value. `place` is its own key path."""
        if self._active:
            self._size += 1 + (len(value) // 10 if isinstance(value, str) else 0)
            cause = f"its references expand past the limit of {_MAX_SIZE:,} values"
            require(self._size <= _MAX_SIZE, ".".join(self._active[0]), cause)
        if isinstance(value, dict):
            return {name: self.resolved(item, (*place, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [self.resolved(item, (*place, str(i))) for i, item in enumerate(value)]
        if not has_references(value):
            return value
        key = ".".join(place)
        require(value != MISSING, key, f"is {MISSING}, so it needs a value, as in {key}=...")
        require(place not in self._active, key, f"{excerpt(value)} refers to itself")
        cause = f"passes the limit of {_MAX_CHAIN} references in a chain"
        require(len(self._active) < _MAX_CHAIN, key, cause)
        self._active.append(place)
        result = self._expanded(value, place)
        self._active.pop()
        is_short = not isinstance(result, str) or len(result) <= _MAX_LENGTH
        require(is_short, key, f"expands past the limit of {_MAX_LENGTH:,} characters")
        return anchored(result, *getattr(value, "folders", ()))

    def _expanded(self, text: str, place: KeyPath) -> Any:
        if "\\" in text or "${" in _PLAIN.sub("", text):
            text = _UNQUOTED_DEFAULT.sub(r"\1'\2'}", text)
            return self._parsed(text, place, "configValue", "DEFAULT_MODE")
        if whole := _PLAIN.fullmatch(text):
            return self._referent(whole[1], place)
        return _PLAIN.sub(lambda match: str(self._referent(match[1], place)), text)

    def _parsed(self, text: str, place: KeyPath, rule: str, mode: str) -> Any:
        from omegaconf.errors import OmegaConfBaseException
        from omegaconf.grammar_visitor import GrammarVisitor

        key = ".".join(place)
        require(len(text) <= _MAX_LENGTH, key, f"passes the limit of {_MAX_LENGTH:,} characters")
        visitor = GrammarVisitor(
            lambda reference, _: self._referent(reference, place),
            lambda name, args, args_str: self._called(name, args, place),
            memo=None,
        )
        try:
            return visitor.visit(_syntax_tree(str(text), rule, mode))
        except (OmegaConfBaseException, RecursionError) as failure:
            cause = str(failure).partition("\n")[0]
            raise InputError(f"{key}: {excerpt(text)}: {cause}; {_ESCAPE}") from None

    def _referent(self, reference: str, place: KeyPath, default: Any = _ABSENT) -> Any:
        """Return the value that `${reference}` stands for, when written in the setting `place`."""
        self._count += 1
        key = ".".join(place)
        require(self._count <= _MAX_REFERENCES, key, "passes the limit of 1,000 references")
        dots = len(reference) - len(reference.lstrip("."))
        path = (*(place[:-dots] if dots else ()), *re.findall(r"[^.\[\]]+", reference))
        value: Any = self._tree if dots <= len(place) else _ABSENT
        is_resolved = False
        for depth, part in enumerate(path):
            if isinstance(value, str) and value != MISSING and not is_resolved:
                value, is_resolved = self.resolved(value, path[:depth]), True
            value = child(value, part, _ABSENT)
        if default is not _ABSENT and (value is _ABSENT or value == MISSING):
            return default
        require(value is not _ABSENT, key, f"${{{reference}}} refers to nothing; {_ESCAPE}")
        self.used.add(".".join(path))
        return value if is_resolved else self.resolved(value, path)

    def _called(self, name: str, arguments: tuple[Any, ...], place: KeyPath) -> Any:
        """Evaluate a reference of the form ${name:arguments}, such as ${oc.env:HOME}."""
        from omegaconf import OmegaConf
        from omegaconf.resolvers import oc

        key = ".".join(place)
        match name, arguments:
            case "oc.env", (str(variable), *default) if len(default) <= 1:
                try:
                    return oc.env(variable, *default)
                except KeyError:
                    raise InputError(f"{key}: the variable {variable} is not set") from None
            case "oc.select", (str(reference), *default) if len(default) <= 1:
                return self._referent(reference, place, (*default, None)[0])
            case "oc.decode", (str() | None as text,):
                return text and self._parsed(text, place, "singleElement", "VALUE_MODE")
            case "now", (str(pattern),):
                return time.strftime(pattern, self._now)
        is_callers = OmegaConf.has_resolver(name) and not name.startswith(("oc.", "hydra", "now"))
        known = "oc.env:NAME[,default], oc.select:KEY[,default], oc.decode:TEXT and now:FORMAT"
        cause = f"${{{name}:...}} is not supported in this form; there are {known}; {_ESCAPE}"
        require(is_callers, key, cause)
        listed = ",".join(f"${{arguments.{index}}}" for index in range(len(arguments)))
        call = OmegaConf.create({"arguments": list(arguments), "result": f"${{{name}:{listed}}}"})
        return OmegaConf.to_container(call, resolve=True)["result"]  # type: ignore[call-overload,index]


@lru_cache(maxsize=1024)
def _syntax_tree(text: str, rule: str, mode: str) -> Any:
    from omegaconf.grammar_parser import parse

    tree = parse(text, rule, mode)
    _detach(tree)
    return tree


def _detach(node: Any) -> None:
    """Make each token of a parse tree keep its own text, which the next parse would overwrite."""
    if hasattr(node, "symbol"):
        node.symbol.text = node.symbol.text
    for inner in getattr(node, "children", None) or ():
        _detach(inner)
