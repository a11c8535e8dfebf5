"""Formulas: read as mathematics, differentiated by SymPy's rules, evaluated on arrays."""

from meshsweep.problems.formulas.formula import Formula, FormulaText, Scope, evaluate

__all__ = ["Formula", "FormulaText", "Scope", "evaluate"]
