"""The version of meshsweep."""

__version__ = "0.1.0"
