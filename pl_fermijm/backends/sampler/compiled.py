"""How the kernel's functions are compiled.

They release the GIL and run on Python threads. Numba's own threading layer is never started, so it
cannot clash with the OpenMP of lightning or torch, with a fork, or with a call from a JAX thread.

Numba's cache notices a change to a function's own file only. After editing a function that another
module calls, delete this folder's ``__pycache__``.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only compiled code calls, and that allocates nothing.

    It is inlined into its callers and cached with them, and counts no references to its arrays.
    """
    return njit(**_INNER, **_OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it beside the source or for the user."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither place can be written, so each process compiles for itself.
        return njit(**_OPTIONS)(function)
