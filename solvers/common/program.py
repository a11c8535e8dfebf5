"""Pointwise functions as straight-line code that compiled loops can run on vectors.

One interpreter serves every formula, so no formula is ever compiled or turned into Python.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.interpreter import OPERATIONS, run, run_in_chunks

_CHUNK = 512  # points at a time: the dozen registers in use then fit the L1 cache
_LINE = 8  # numbers in a cache line


@dataclass(frozen=True)
class Program:
    """A list of operations on registers: the inputs, then the constants, then computed values."""

    inputs: int
    constants: Array
    code: Array  # rows of an operation, three argument registers and the register it writes
    results: tuple[int, ...]
    size: int  # the number of registers

    @classmethod
    def assemble(
        cls,
        inputs: int,
        constants: Sequence[float],
        steps: Sequence[tuple[str, Sequence[int]]],
        results: Sequence[int],
    ) -> "Program":
        """Build a program of array arithmetic from `steps`: pairs (operation, argument indices).

        Values are numbered in this order: the inputs, the constants, then the result of each step.
        `results` has the numbers of the values to output.
        """
        size = first = inputs + len(constants)
        last_use = {value: step for step, (_, values) in enumerate(steps) for value in values}
        place, code = list(range(first)), []
        free: list[int] = []
        for step, (name, values) in enumerate(steps):
            # Chosen before the arguments are freed: a loop that works in place is not vectorised.
            if free and first + step not in results:
                place.append(free.pop())
            else:
                place.append(size)
                size += 1
            if name in ("add", "multiply") and inputs <= values[1] < first:
                values = values[::-1]
            if name in ("add", "subtract", "multiply") and inputs <= values[0] < first:
                name = f"number_{name}"
            arguments = [place[value] for value in values]
            code.append([OPERATIONS.index(name), *[*arguments, 0, 0][:3], place[-1]])
            finished = {value for value in values if value >= first and last_use[value] == step}
            free += [place[value] for value in finished.difference(results)]
        table = np.array(code, np.int64).reshape(-1, 5)
        outputs = tuple(place[result] for result in results)
        return cls(inputs, np.array(constants, float), table, outputs, size)

    def registers(self, length: int) -> tuple[Array, Array]:
        """Allocate the program's work arrays of `length` numbers, and fill in its constants.

        Return the arrays as the rows of one matrix, and the memory address of each row.
        """
        registers = _aligned(self.size * length).reshape(self.size, length)
        registers[self.inputs : self.inputs + len(self.constants)] = self.constants[:, None]
        return registers, registers.ctypes.data + 8 * length * np.arange(self.size, dtype=np.int64)

    def evaluate(self, *inputs: Array | float) -> list[Array]:
        """Run the program's arithmetic on the broadcast `inputs`. Return one array per output."""
        shape = np.broadcast_shapes(*{np.shape(values) for values in inputs})
        registers, addresses = self.registers(_CHUNK)
        length, whole = int(np.prod(shape)), {}
        for register, values in enumerate(inputs):
            if np.size(values) == 1:
                registers[register] = np.ravel(values)
            else:
                full = values if np.shape(values) == shape else np.broadcast_to(values, shape)
                whole[register] = np.ascontiguousarray(full, float)
        for register in self.results:
            if register >= self.inputs + len(self.constants):
                whole[register] = _aligned(length).reshape(shape)
            elif register not in whole:
                whole[register] = np.full(shape, registers[register, 0])
        advances = np.zeros_like(addresses)
        for register, array in whole.items():
            addresses[register], advances[register] = array.ctypes.data, 8 * _CHUNK
        run_in_chunks(self.code, addresses, advances, length, _CHUNK)
        return [whole[register] for register in self.results]

    def __call__(self, *inputs: Array | float) -> Array:
        """Run the program's arithmetic on the arrays `inputs`, and return its first output."""
        length = np.broadcast(*inputs).size
        registers, addresses = self.registers(length)
        for register, values in zip(registers, inputs, strict=False):
            register[:] = values
        run(self.code, addresses, length)
        return registers[self.results[0]]


def _aligned(length: int) -> Array:
    """Allocate an array that starts on a cache line, which vector instructions read fastest."""
    memory = np.empty(length + _LINE)
    start = -(memory.ctypes.data // 8) % _LINE
    return memory[start : start + length]
