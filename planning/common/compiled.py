"""How hot loops are compiled. Import this only when a plan is asked for: numba is slow to load.

None of these functions may allocate an array, since counting references would take longer than their work.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Part of the cache's file names. Raise it when a callee in another file changes, which numba does not notice, and
# when an argument's class moves, since numba then fails to read its old cache.
_CACHE_VERSION = 2
# numba does not document the first two. tests/planning/test_compiled.py fails if their meaning changes.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy", "nogil": True}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


def compiled(function: _Function) -> _Function:
    """For a function that Python calls. It is cached on disk with all that it calls."""
    function.__qualname__ += f"_v{_CACHE_VERSION}"
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba has found no folder that it may write to.
        _warn_of_no_cache()
        return cast(_Function, numba.njit(**_OPTIONS)(function))


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Compiled code cannot be saved, so each start compiles for up to a minute."
        " Set NUMBA_CACHE_DIR to a folder that this user can write to."
    )


def inner(function: _Function) -> _Function:
    """For one that only compiled code calls. A wrapper for Python would take longer to compile than it does."""
    return cast(_Function, numba.njit(**_INNER_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """The same, copied into each caller."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))
