"""Studies from YAML to a report. `meshsweep` itself has the same public names."""

from typing import TYPE_CHECKING

from meshsweep.runner.execution.version import __version__
from meshsweep.solvers.common.lazy import importer

if TYPE_CHECKING:
    from meshsweep.runner.api import InputError, Run, judge, load, run, verify

__all__ = ["InputError", "Run", "__version__", "judge", "load", "run", "verify"]

__getattr__ = importer("meshsweep.runner", dict.fromkeys(__all__, "api"))


def __dir__() -> list[str]:
    return __all__


if __name__ == "runner":  # a checkout is on sys.path, and this was imported by its released name
    from meshsweep.released.names import resolve

    resolve(__name__)
