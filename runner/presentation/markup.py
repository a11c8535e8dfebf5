"""Tables as Markdown and as booktabs LaTeX, in which users' text stays text."""

import html
import re

from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.presentation.latex_text import escaped

_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]|$~]|(?<!\w)_+|_+(?!\w)")
_NUMBER = re.compile(r"(-?\d\.\d+)e([-+]\d+)")


def _markdown_text(text: str) -> str:
    text = _MARKDOWN_SIGNS.sub(lambda match: "".join(f"\\{sign}" for sign in match[0]), text)
    return " ".join(html.escape(text, quote=False).split())


def markdown(table: TextTable) -> str:
    rule = [":--" if is_text else "--:" for is_text in table.is_text]
    head, *body = ([_markdown_text(cell) for cell in row] for row in (table.columns, *table.rows))
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def _latex_text(text: str) -> str:
    if number := _NUMBER.fullmatch(text):
        return f"${number[1]} \\times 10^{{{int(number[2])}}}$"
    return escaped(text)


def latex(table: TextTable) -> str:
    def line(row: list[str]) -> str:
        return " & ".join(map(_latex_text, row)) + r" \\"

    alignment = "".join("l" if is_text else "r" for is_text in table.is_text)
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    lines += [line(table.columns), r"\midrule"]
    for index, row in enumerate(table.rows):
        if index in table.breaks and index > 0:
            lines.append(r"\addlinespace")
        lines.append(line(row))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
