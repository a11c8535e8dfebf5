"""`import problems` gives the user's own module if there is one, or else `meshsweep.problems`."""

from meshsweep.released.names import resolve

resolve("problems")
