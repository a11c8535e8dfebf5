"""The `meshsweep` command."""

from meshsweep.runner.cli.entry import main

__all__ = ["main"]
