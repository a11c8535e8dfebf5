# A dense random matrix, plus a weight on its diagonal
_target_: meshsweep.problems.algebraic.systems.Random
