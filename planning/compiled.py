"""How hot loops are compiled. Import this only when a plan is asked for: numba is slow to load.

None of these functions may allocate an array, since counting references would take longer than their work.
numba's cache notices a change only in a function's own file, not in the files of those that it calls.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy", "nogil": True}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


def compiled(function: _Function) -> _Function:
    """For a function that Python calls. It is cached on disk with all that it calls."""
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """For one that only compiled code calls. A wrapper for Python would take longer to compile than it does."""
    return cast(_Function, numba.njit(**_INNER_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """The same, copied into each caller."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))
