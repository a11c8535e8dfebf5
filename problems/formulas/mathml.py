"""Formulas as MathML, which browsers typeset without scripts or fonts from the network."""

import math
from html import escape

from meshsweep.problems.formulas.graph import Node, in_order
from meshsweep.problems.formulas.parser import parse
from meshsweep.problems.formulas.printing import TYPESET, Notation, typeset_in

_MOST_NODES = 150
_GREEK_NAMES = "alpha beta gamma delta epsilon eps theta kappa lambda mu nu pi rho sigma tau omega"
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεεθκλμνπρστω", strict=True))
_SIGNS = {"add": "+", "subtract": "−", "dot": "·", "and": "∧", "or": "∨"}
_SIGNS |= {"less": "&lt;", "less_equal": "≤", "equal": "="}

_MATHML = Notation(
    signs={name: f"<mo>{sign}</mo>" for name, sign in _SIGNS.items()},
    patterns={
        "negative": "<mrow><mo>−</mo>{0}</mrow>",
        "multiply": '{0}<mspace width="0.17em"/>{1}',
        "divide": "<mfrac><mrow>{0}</mrow><mrow>{1}</mrow></mfrac>",
        "power": "<msup><mrow>{0}</mrow><mrow>{1}</mrow></msup>",
        "sqrt": "<msqrt>{0}</msqrt>",
        "abs": "<mrow><mo>|</mo>{0}<mo>|</mo></mrow>",
        "cases": "<mrow><mo>{{</mo><mtable>{0}</mtable></mrow>",
        "case": "<mtr><mtd>{1}</mtd><mtd><mtext>if&#160;</mtext>{0}</mtd></mtr>{2}",
        "otherwise": "<mtr><mtd>{0}</mtd><mtd><mtext>otherwise</mtext></mtd></mtr>",
    },
    precedence=TYPESET,
    number=lambda value: "<mi>e</mi>" if value == math.e else f"<mn>{value:.12g}</mn>",
    symbol=lambda name: f"<mi>{escape(GREEK.get(name, name))}</mi>",
    call="<mi>{name}</mi><mrow><mo>(</mo>{arguments}<mo>)</mo></mrow>",
    comma="<mo>,</mo>",
    brackets="<mrow><mo>(</mo>{}<mo>)</mo></mrow>",
)


def typeset(formula: Node | float | str) -> str:
    """Write a formula as MathML, without the <math> tags. A very long formula stays plain text."""
    root = formula if isinstance(formula, Node) else parse(str(formula), None)
    if len(in_order([root])) > _MOST_NODES:
        return f"<mtext>{escape(str(formula)[:300])} …</mtext>"
    return f"<mrow>{typeset_in(_MATHML, root)}</mrow>"
