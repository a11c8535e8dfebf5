"""The method of manufactured solutions: the source that a chosen solution leaves in an equation."""

from meshsweep.problems.formulas.manufactured.solution import Manufactured

__all__ = ["Manufactured"]
