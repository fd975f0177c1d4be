"""Loading Pyomo quickly."""

import sys
from importlib import import_module

import scipy


def preload_pyomo() -> None:
    """Pyomo loads most of SciPy if it finds any of it loaded, which slows every start.

    With SciPy out of sight it defers that until something needs it, and nothing of ours does.
    """
    del sys.modules["scipy"]
    try:
        import_module("pyomo.core")
    finally:
        sys.modules["scipy"] = scipy
