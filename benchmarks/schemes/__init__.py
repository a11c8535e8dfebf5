"""Textbook schemes, right and with common slips, whose errors are known from closed forms."""

from schemes import (
    differences,
    elements,
    interpolation,
    multistep,
    parabolic,
    quadrature,
    runge_kutta,
    splitting,
    taylor,
    volumes,
)
from schemes.scheme import Scheme

FAMILIES: dict[str, list[Scheme]] = {
    "differences": differences.SCHEMES,
    "volumes": volumes.SCHEMES,
    "elements": elements.SCHEMES,
    "runge_kutta": runge_kutta.SCHEMES,
    "multistep": multistep.SCHEMES,
    "splitting": splitting.SCHEMES,
    "quadrature": quadrature.SCHEMES,
    "taylor": taylor.SCHEMES,
    "interpolation": interpolation.SCHEMES,
    "parabolic": parabolic.SCHEMES,
}
