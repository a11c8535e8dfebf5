"""YAML as people write it, without the surprises of YAML 1.1 or unbounded expansion."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from meshsweep.problems.io.text.decoding import file_error, read_text
from meshsweep.runner.study.config.layers import NumberKey, YesOrNo

MAX_CHARACTERS = 2_000_000
MAX_VALUES = 500_000  # with a hundred characters of text counted as one more
MAX_DEPTH = 30

_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    """A YAML reader for which 1e-8 is a number, 010 is ten, and `no` or 2024-01-31 are text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def fetch_flow_collection_start(self, token_class: Any) -> None:
        if self.flow_level > MAX_DEPTH:  # the scanner is quadratic in the depth
            raise RecursionError
        super().fetch_flow_collection_start(token_class)


for _kind, _pattern in {
    "bool": r"true|True|TRUE|false|False|FALSE",
    "null": r"~|null|Null|NULL|",
    "int": r"[-+]?[0-9]{1,30}(_[0-9]{1,30}){0,9}",
    "flag": r"yes|Yes|YES|no|No|NO|on|On|ON|off|Off|OFF",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|nan|NaN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"(?:{_pattern})\\Z"), None)
_Loader.add_constructor(_TAG + "flag", lambda _, node: YesOrNo(node.value))
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))


def load(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if len(text) > MAX_CHARACTERS:
        raise file_error(path, f"is longer than the limit of {MAX_CHARACTERS:,} characters")
    try:
        root = _composed(text.replace("\xa0", " "))
        if not isinstance(root, yaml.MappingNode):
            raise file_error(path, "must hold keys and values, such as 'problem: poisson2d'")
        _expanded_size(path, root, {}, 0)
        return _with_text_keys(_Loader("").construct_document(root))
    except yaml.MarkedYAMLError as failure:
        mark = failure.problem_mark or failure.context_mark
        cause = ", ".join(filter(None, (failure.context, failure.problem)))
        line = mark.line + 1 if mark else None
        raise file_error(path, f"not valid YAML: {cause}", line) from None
    except RecursionError:
        cause = f"is nested deeper than the limit of {MAX_DEPTH}, or an alias holds itself"
        raise file_error(path, cause) from None
    except yaml.YAMLError as failure:
        raise file_error(path, f"not valid YAML: {str(failure).splitlines()[0]}") from None


def _composed(text: str) -> yaml.Node | None:
    """Parse YAML into nodes, first replacing tabs by 2, 4 or 8 spaces, whichever parses."""
    if "\t" in text:
        for tab_stop in (2, 4):
            with suppress(yaml.YAMLError):
                return _Loader(text.expandtabs(tab_stop)).get_single_node()
    return _Loader(text.expandtabs(8)).get_single_node()


def _expanded_size(path: Path, node: yaml.Node, sizes: dict[int, int], depth: int) -> int:
    """Count the values in a YAML node, with aliases expanded.

    Raise an error for too many values, an unsupported tag or a duplicate key.
    """
    if depth > MAX_DEPTH:
        raise RecursionError
    if id(node) in sizes:
        return sizes[id(node)]
    line = node.start_mark.line + 1
    if not _has_plain_tag(node):
        raise file_error(path, f"the YAML tag {node.tag} is not supported here", line)
    children = node.value if isinstance(node, yaml.SequenceNode) else []
    if isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise file_error(path, "a key must be text", key.start_mark.line + 1)
            if key.value in seen:
                raise file_error(path, f"duplicate key '{key.value}'", key.start_mark.line + 1)
            seen.add(key.value)
            children += [key, value]
    size = 1 + sum(_expanded_size(path, child, sizes, depth + 1) for child in children)
    if size > MAX_VALUES:
        cause = f"with its aliases expanded, this passes the limit of {MAX_VALUES:,} values"
        raise file_error(path, cause, line)
    sizes[id(node)] = size + (len(node.value) // 100 if isinstance(node, yaml.ScalarNode) else 0)
    return sizes[id(node)]


def _has_plain_tag(node: yaml.Node) -> bool:
    """Whether a YAML node has no tag that changes its type, other than `!!str`."""
    if not isinstance(node, yaml.ScalarNode):
        return node.tag == _TAG + ("map" if isinstance(node, yaml.MappingNode) else "seq")
    implied = (tag for tag, form in _Loader.yaml_implicit_resolvers[None] if form.match(node.value))
    return node.tag == _TAG + "str" or node.tag in implied


def _with_text_keys(value: Any) -> Any:
    if isinstance(value, dict):
        return {NumberKey.of(key): _with_text_keys(item) for key, item in value.items()}
    return [_with_text_keys(item) for item in value] if isinstance(value, list) else value


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, items: Any) -> Any:
        is_one_line = not any(isinstance(item, dict) for item in items)
        return self.represent_sequence(_TAG + "seq", items, flow_style=is_one_line)


_Dumper.add_multi_representer(str, lambda dumper, text: dumper.represent_str(str(text)))
_Dumper.add_representer(NumberKey, lambda dumper, key: dumper.represent_data(key.value))
_Dumper.add_representer(list, _Dumper.represent_list)


def dump(data: dict[str, Any]) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
