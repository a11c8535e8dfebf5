"""The midpoint rule for the integral of exp(x) over (0, 1)."""

import math
import sys

n = int(sys.argv[1])
integral = sum(math.exp((i + 0.5) / n) for i in range(n)) / n
print("integral =", integral)
print("error =", abs(integral - (math.e - 1)))
