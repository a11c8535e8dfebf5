"""Any text as ASCII that pdflatex typesets with its default fonts and no package."""

import unicodedata


def _commands(listing: str, form: str = r"$\{}$") -> dict[str, str]:
    """Build a dict from characters to LaTeX commands, given words such as "≤leq" in `listing`.

    A word's first character is the key. The rest is a command's name, inserted into `form`.
    """
    return {word[0]: form.format(word[1:]) for word in listing.split()}


_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",  # the text font has a closing quote in its place
    # After \\ or a rule, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    **_commands(
        "αalpha βbeta γgamma δdelta εepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa "
        "λlambda μmu νnu ξxi πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φphi ϕphi "
        "χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega "
        "±pm ∓mp ×times ÷div ·cdot ⋅cdot ∙cdot •bullet ∘circ ∗ast ⊕oplus ⊗otimes ≤leq ⩽leq ≥geq "
        "⩾geq ≠neq ≈approx ≃simeq ≅cong ∼sim ≡equiv ∝propto ≪ll ≫gg «ll »gg ∞infty ∂partial "
        "∇nabla ∆Delta √surd ∑sum ∏prod ∫int ∮oint ∈in ∉notin ∋ni ⊂subset ⊆subseteq ⊃supset "
        "⊇supseteq ∪cup ∩cap ∖setminus ∅emptyset ∀forall ∃exists ¬neg ∧wedge ∨vee ⊥perp ⊤top "
        "∥parallel ‖Vert ∣mid ∠angle →rightarrow ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow "
        "⇒Rightarrow ⇐Leftarrow ⇔Leftrightarrow ↦mapsto ⟨langle ⟩rangle ‹langle ›rangle ⌊lfloor "
        "⌋rfloor ⌈lceil ⌉rceil ℓell ℏhbar ℜRe ℑIm ℵaleph †dagger ‡ddagger ⋯cdots …ldots "
        "§mathsection ¶mathparagraph"
    ),
    # Greek letters that look like Latin ones have no command.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **_commands("ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi", r"\{}{{}}"),
    **dict(zip("đĐðÐħĦ−‐‑⁄∕‘’‚", "dDdDhH---//`',", strict=True)),
    **{"þ": "th", "Þ": "Th", "–": "--", "—": "---", "“": "``", "”": "''", "„": ",,"},
    **{"°": r"$^\circ$", "′": "$'$", "¡": "!`", "¿": "?`", "€": "EUR", "£": "GBP", "©": "(c)"},
}
_MARKS_ABOVE = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c"
_ACCENTS_ABOVE = dict(zip(_MARKS_ABOVE, "`'^~=u.\"rHv", strict=True))
_ACCENTS_BELOW = {"\u0323": "d", "\u0326": "c", "\u0327": "c", "\u0331": "b"}
_OGONEK = "\u0328"
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def escaped(text: str) -> str:
    """Write any text as ASCII LaTeX that needs no package."""
    pieces: list[str] = []
    for character in unicodedata.normalize("NFC", text):
        if unicodedata.combining(character) and pieces:
            pieces[-1] = _accented(pieces[-1], character)
        else:
            pieces.append(_character(character))
    return "".join(pieces)


def _character(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if character.isspace() or not character.isprintable():
        return "" if unicodedata.category(character) == "Cf" else " "
    if character.isascii():
        return character
    tag, *codes = unicodedata.decomposition(character).split() or [""]
    if not tag:
        return f"{{[}}{_name(character)}]"
    parts = [chr(int(code, 16)) for code in (codes if tag.startswith("<") else (tag, *codes))]
    if len(parts) == 2 and unicodedata.combining(parts[1]):
        return _accented(_character(parts[0]), parts[1])
    plain = "".join(map(_character, parts))
    return f"\\{_SCRIPTS[tag]}{{{plain}}}" if tag in _SCRIPTS else plain


def _accented(base: str, accent: str) -> str:
    if accent == "\u0338":  # a stroke negates a sign, and must not be lost
        return rf"\rlap{{/}}{base}"
    if len(base) != 1 or not base.isalpha():
        return base  # LaTeX sets one accent, on a Latin letter
    if accent == _OGONEK:  # the default font has none, so a small hook stands in
        return rf"{base}\llap{{\raisebox{{-0.55ex}}{{\tiny c}}}}"
    if accent in _ACCENTS_ABOVE:
        dotless = f"\\{base}" if base in "ij" else base
        return f"\\{_ACCENTS_ABOVE[accent]}{{{dotless}}}"
    return f"\\{_ACCENTS_BELOW[accent]}{{{base}}}" if accent in _ACCENTS_BELOW else base


def _name(character: str) -> str:
    """Name a character that LaTeX cannot set, as `zhe` for the Cyrillic one, or give its code."""
    name = unicodedata.name(character, "")
    if not name or name.startswith("CJK"):
        return f"U+{ord(character):04X}"
    short = name.rpartition(" LETTER ")[2].lower()
    return short.capitalize() if character.isupper() else short
