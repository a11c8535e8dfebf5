"""The code that a `_target_` names, and the files that it reads."""
