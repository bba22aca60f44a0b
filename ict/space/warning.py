"""A warning that names the user's line, however deep in the library it arises."""

import inspect
import warnings


def warn(text: str) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("ict."):
        frame = frame.f_back
        level += 1
    warnings.warn(text, stacklevel=level)
