"""Plain text from what interactive sessions keep: notebooks, and printed arrays and lists."""

import json
import re

_LIST = re.compile(r"^([^=:\n]{1,40})[=:] *\[([^\[\]\n]*)\];? *$", re.M)
# Two sides need a blank after their comma, since (1,98) may be a rate with a decimal comma.
_SIDES = re.compile(r"[\[(](?<!\w.)([1-9]\d*(?:, [1-9]\d*|(?:, ?[1-9]\d*){2}))[\])]")


def notebook_text(text: str) -> str | None:
    """Return the Markdown cells and the outputs of a Jupyter notebook; None for any other text."""
    if '"nbformat"' not in text:
        return None
    parts = []
    try:
        for cell in json.loads(text)["cells"]:
            if cell["cell_type"] == "markdown":
                parts += cell["source"]
            for output in cell.get("outputs", []):
                if "text" in output:  # a stream, which may be cut anywhere
                    parts += output["text"]
                else:
                    forms = output.get("data", {})
                    parts += ["\n", *forms.get("text/markdown", forms.get("text/plain", "")), "\n"]
            parts.append("\n\n")
        return "".join(parts)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def without_brackets(text: str) -> str:
    """Rewrite printed arrays and lists as plain rows, and a grid like [4, 4, 4] as 4x4x4."""
    text = re.sub(r"np\.(?:float|int)\d\d\(([^()]{1,40})\)", r"\1", text)
    if text.lstrip().startswith("[["):
        return re.sub(r"[\[\]]", " ", text)
    if "]" not in text and ")" not in text:
        return text
    text = _LIST.sub(lambda row: f"{row[1]} {row[2].replace(',', ' ')}", text)
    return _SIDES.sub(lambda grid: re.sub(", ?", "x", grid[1]), text)
