"""`import solvers` gives the user's own module if there is one, or else `meshsweep.solvers`."""

from meshsweep.released.names import resolve

resolve("solvers")
