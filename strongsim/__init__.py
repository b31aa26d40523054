"""Graph pattern matching by strong simulation (Ma, Cao, Fan, Huai and Wo, VLDB 2012).

Start with `load`. The names here are the public interface; the modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from strongsim.api.bindings import Bindings
    from strongsim.api.graph import Graph
    from strongsim.api.loader import load
    from strongsim.api.pattern import Pattern, parse
    from strongsim.api.result import Result
    from strongsim.api.result_reader import read_result
    from strongsim.errors import InputError, InputWarning

__version__ = "0.1.0"
__all__ = ["Bindings", "Graph", "InputError", "InputWarning", "Pattern", "Result", "load", "parse", "read_result"]

# Imported on first use, so that the command line starts at once and executors load only what they run.
_HOMES = {
    "Bindings": "api.bindings",
    "Graph": "api.graph",
    "InputError": "errors",
    "InputWarning": "errors",
    "Pattern": "api.pattern",
    "Result": "api.result",
    "load": "api.loader",
    "parse": "api.pattern",
    "read_result": "api.result_reader",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'strongsim' has no attribute {name!r}")
    return getattr(import_module(f"strongsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
