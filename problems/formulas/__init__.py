"""Formulas: read from text, differentiated by the chain rule, and evaluated on arrays."""

from meshsweep.problems.formulas.formula import Formula, FormulaText, Scope, evaluate

__all__ = ["Formula", "FormulaText", "Scope", "evaluate"]
