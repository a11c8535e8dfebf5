"""`import runner` gives the user's own module if there is one, or else `meshsweep.runner`."""

import runpy

from meshsweep.released.names import resolve

resolve("runner")

if __name__ == "__main__":
    runpy.run_module("runner", run_name="__main__", alter_sys=True)
