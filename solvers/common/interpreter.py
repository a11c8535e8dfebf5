"""The compiled loops that run a `Program`.

Registers are given by address, so one compiled signature reads any number of arrays in place.
The caller keeps those arrays alive.
"""

import math
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel, ordered_kernel

OPERATIONS = (
    *("add", "subtract", "multiply", "divide", "number_add", "number_subtract", "number_multiply"),
    *("where", "less", "less_equal", "negative", "abs", "sqrt"),
    *("power", "atan2", "min", "max", "equal", "and", "or", "sign", "floor"),
    *("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"),
)
(ADD, SUBTRACT, MULTIPLY, DIVIDE, NUMBER_ADD, NUMBER_SUBTRACT, NUMBER_MULTIPLY) = range(7)
(WHERE, LESS, LESS_EQUAL, NEGATIVE, ABS, SQRT) = range(7, 13)
(POWER, ATAN2, MIN, MAX, EQUAL, AND, OR, SIGN, FLOOR) = range(13, 22)
(EXP, LOG, SIN, COS, TAN, ASIN, ACOS, ATAN) = range(22, 30)
(SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF, ERFC) = range(30, 38)


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(address), generate


@ordered_kernel
def run_in_chunks(code: Array, addresses: Array, advances: Array, length: int, chunk: int) -> None:
    """Run the arithmetic instructions `code` on arrays of `length` numbers, `chunk` at a time.

    Array i starts at the memory address addresses[i], which grows by advances[i] bytes per chunk.
    """
    for start in range(0, length, chunk):
        run(code, addresses, min(chunk, length - start))
        for register in range(len(addresses)):
            addresses[register] += advances[register]


@ordered_kernel
def run(code: Array, addresses: Array, length: int) -> None:
    """Run the instructions `code` on the arrays of `length` numbers at the memory `addresses`.

    A row of `code` is an operation, then the indices of three argument arrays and of the result.
    Each operation has its own loop, to round as NumPy does.
    """
    for step in range(len(code)):
        operation = code[step, 0]
        a = carray(_pointer(addresses[code[step, 1]]), length)
        b = carray(_pointer(addresses[code[step, 2]]), length)
        c = carray(_pointer(addresses[code[step, 3]]), length)
        out = carray(_pointer(addresses[code[step, 4]]), length)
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
        elif operation == NUMBER_ADD:
            number = a[0]
            for i in range(length):
                out[i] = number + b[i]
        elif operation == NUMBER_SUBTRACT:
            number = a[0]
            for i in range(length):
                out[i] = number - b[i]
        elif operation == NUMBER_MULTIPLY:
            number = a[0]
            for i in range(length):
                out[i] = number * b[i]
        elif operation == WHERE:
            for i in range(length):
                out[i] = b[i] if a[i] != 0.0 else c[i]
        elif operation == LESS:
            for i in range(length):
                out[i] = 1.0 if a[i] < b[i] else 0.0
        elif operation == LESS_EQUAL:
            for i in range(length):
                out[i] = 1.0 if a[i] <= b[i] else 0.0
        elif operation == NEGATIVE:
            for i in range(length):
                out[i] = -a[i]
        elif operation == ABS:
            for i in range(length):
                out[i] = abs(a[i])
        elif operation == SQRT:
            for i in range(length):
                out[i] = math.sqrt(a[i])
        elif operation < SIGN:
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
        return np.minimum(a, b)
    if operation == MAX:
        return np.maximum(a, b)
    if operation == EQUAL:
        return 1.0 * (a == b)
    if operation == AND:
        return 1.0 * (a != 0.0 and b != 0.0)
    return 1.0 * (a != 0.0 or b != 0.0)


@kernel
def _unary(operation: int, a: float) -> float:
    if operation == SIGN:
        return np.sign(a)
    if operation == FLOOR:
        return np.floor(a)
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
