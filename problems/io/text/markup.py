"""The plain text of a cell that is written in LaTeX or Markdown."""

import re

_ARGUMENT = r"\{[^{}]{0,200}\}"
_INVISIBLE = re.compile(
    rf"\\(?:[hv]?phantom|(?:text|cell|row)?color(?:\[\w+\])?|label|cite[pt]?|ref|footnote|tnote"
    rf"|[hv]space\*?|rule(?:\[[^\]]{{0,20}}\])?{_ARGUMENT}){_ARGUMENT}"
)
_STYLE = re.compile(
    r"\\(?:text(?:bf|it|rm|tt|sf|sc|normal|style)?|math[a-z]{2,4}|emph|underline|bm|boldsymbol"
    r"|boldmath|[bi][ft](?:series|shape)?|rm|num(?:print)?|tablenum|si|unit|[mh]box|makecell|thead"
    r"|shortstack|left|right|[bB]igg?[lr]?|displaystyle|small|footnotesize|centering|ensuremath"
    r"|operatorname|q?quad)(?![a-zA-Z])(?:\[[^\]]{0,80}\](?=\{))?|\\[()!]|\$"
)
_FRACTION = re.compile(
    r"\\(?:[dts]|nice)?frac\s*(?:\{((?:[^{}]|\{[^{}]*\}){0,80})\}|(\d))"
    r"\s*(?:\{((?:[^{}]|\{[^{}]*\}){0,80})\}|(\d))"
)
_SIGNS = {"times": "×", "cdot": "·", "pm": "±", "textendash": "-", "textemdash": "-"}
_SIGNS |= {"lVert": "||", "rVert": "||", "Vert": "||", "lvert": "|", "rvert": "|", "vert": "|"}
_EMPHASIS = re.compile(r"(?<![\w*])(\*{1,3}|_{1,2})(?=[^\s*_])(.{1,200}?)(?<=[^\s*_])\1(?![\w*])")
_HAS_MARKUP = re.compile(r"[\\${}*`<~&]|(?<!\w)_")


def plain(text: str) -> str:
    r"""Remove LaTeX and Markdown from a text: '\textbf{\frac{1}{16}}' becomes '1/16'."""
    if not _HAS_MARKUP.search(text):
        return text.strip()
    text = re.sub(r"<sup>([^<]{0,40})</sup>", r"^\1", text).replace("<sub>", "_")
    text = re.sub(r"</?(?:b|i|em|strong|code|sub)>|`", "", text)
    text = re.sub(r"<br ?/?>|&nbsp;|\\\\|\\[,;: ]|(?<=\S)~", " ", text)
    text = _EMPHASIS.sub(r"\2", text)
    text = _STYLE.sub("", _INVISIBLE.sub("", text))
    text = re.sub(rf"\\(?:SI|qty)({_ARGUMENT})", r"\1 ", text)
    text = _FRACTION.sub(lambda part: f"{part[1] or part[2]}/{part[3] or part[4]}", text)
    text = re.sub(r"\\sqrt\{([^{}]{0,80})\}", r"sqrt(\1)", text).replace("\\|", "||")
    text = re.sub(r"\\([a-zA-Z]+)", lambda command: _SIGNS.get(command[1], command[1]), text)
    return " ".join(re.sub(r"[\\{}]", "", text).strip("~ ").split())
