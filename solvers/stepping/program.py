"""A pointwise function as straight-line code that compiled loops can run on vectors.

One interpreter serves every formula, so no formula is ever compiled or turned into Python.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.compiled import kernel

_OPERATIONS = (
    *("add", "subtract", "multiply", "divide", "where", "power", "atan2", "min", "max"),
    *("less", "less_equal", "equal", "and", "or", "negative", "abs", "sign", "floor", "sqrt"),
    *("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"),
)
(ADD, SUBTRACT, MULTIPLY, DIVIDE, WHERE, POWER, ATAN2, MIN, MAX) = range(9)
(LESS, LESS_EQUAL, EQUAL, AND, OR, NEGATIVE, ABS, SIGN, FLOOR, SQRT) = range(9, 19)
(EXP, LOG, SIN, COS, TAN, ASIN, ACOS, ATAN) = range(19, 27)
(SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF, ERFC) = range(27, 35)


@dataclass(frozen=True)
class Program:
    """Registers hold the inputs, then the constants, then the result of each instruction."""

    inputs: int
    constants: Array
    code: Array  # rows of an operation and three argument registers
    result: int

    @classmethod
    def assemble(
        cls,
        inputs: int,
        constants: Sequence[float],
        steps: Sequence[tuple[str, Sequence[int]]],
        result: int,
    ) -> "Program":
        code = [[_OPERATIONS.index(name), *arguments, 0, 0][:4] for name, arguments in steps]
        return cls(inputs, np.array(constants, float), np.array(code, int).reshape(-1, 4), result)

    def registers(self, length: int) -> Array:
        registers = np.zeros((self.inputs + len(self.constants) + len(self.code), length))
        registers[self.inputs : self.inputs + len(self.constants)] = self.constants[:, None]
        return registers

    def __call__(self, *inputs: Array | float) -> Array:
        registers = self.registers(np.broadcast(*inputs).size)
        for register, values in zip(registers, inputs, strict=False):
            register[:] = values
        run(self.code, registers)
        return registers[self.result]


@kernel
def run(code: Array, registers: Array) -> None:
    first, length = len(registers) - len(code), registers.shape[1]
    for step in range(len(code)):
        operation, out = code[step, 0], registers[first + step]
        a, b, c = registers[code[step, 1]], registers[code[step, 2]], registers[code[step, 3]]
        if operation == ADD:
            for i in range(length):
                out[i] = a[i] + b[i]
        elif operation == SUBTRACT:
            for i in range(length):
                out[i] = a[i] - b[i]
        elif operation == MULTIPLY:
            for i in range(length):
                out[i] = a[i] * b[i]
        elif operation == DIVIDE:
            for i in range(length):
                out[i] = a[i] / b[i]
        elif operation == WHERE:
            for i in range(length):
                out[i] = b[i] if a[i] != 0.0 else c[i]
        elif operation < NEGATIVE:
            for i in range(length):
                out[i] = _binary(operation, a[i], b[i])
        else:
            for i in range(length):
                out[i] = _unary(operation, a[i])


@kernel
def _binary(operation: int, a: float, b: float) -> float:
    if operation == POWER:
        return a * a * a if b == 3.0 else a**b
    if operation == ATAN2:
        return math.atan2(a, b)
    if operation == MIN:
        return min(a, b)
    if operation == MAX:
        return max(a, b)
    if operation == LESS:
        return 1.0 * (a < b)
    if operation == LESS_EQUAL:
        return 1.0 * (a <= b)
    if operation == EQUAL:
        return 1.0 * (a == b)
    if operation == AND:
        return 1.0 * (a != 0.0 and b != 0.0)
    return 1.0 * (a != 0.0 or b != 0.0)


@kernel
def _unary(operation: int, a: float) -> float:
    if operation == NEGATIVE:
        return -a
    if operation == ABS:
        return abs(a)
    if operation == SIGN:
        return np.sign(a)
    if operation == FLOOR:
        return np.floor(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == TAN:
        return math.tan(a)
    if operation == ASIN:
        return math.asin(a)
    if operation == ACOS:
        return math.acos(a)
    if operation == ATAN:
        return math.atan(a)
    if operation == SINH:
        return math.sinh(a)
    if operation == COSH:
        return math.cosh(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == ASINH:
        return math.asinh(a)
    if operation == ACOSH:
        return math.acosh(a)
    if operation == ATANH:
        return math.atanh(a)
    if operation == ERF:
        return math.erf(a)
    return math.erfc(a)
