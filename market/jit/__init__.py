"""The adapter for numba: the decorators that compile our kernels.

No other package imports numba. This one uses two of its internal parts, so pyproject.toml gives numba an upper bound,
and tests/market/test_jit.py tests them.

- The option `_nrt=False` turns off reference counting of arrays. Our kernels pass named tuples of many arrays to small
  functions, and the counting would cost more than the work. In return, compiled code cannot allocate an array.
- `cache` replaces numba's cache.

With reference counts, greedy construction took 1.9 times as long on 300 trains, and 1.5 times on 60 trains at a layout.
Kernels run without the interpreter lock, so plain threads share the work.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from market import compile_timer
from market.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each constant or narrow integer that is passed to it. Widening first avoids that.
int64 = cast(Callable[[int], int], np.int64)
# An unsigned index is faster: numba need not test for a negative one, which Python would count from the end.
unsigned = cast(Callable[[int], int], np.uint64)

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python may call. It releases the interpreter lock, and checks no bounds."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function, _OPTIONS)
    return cast(Function, compiled)


def subroutine(function: Function, inline: bool = False) -> Function:
    """Compile a function that only compiled code calls. It is cached as a part of each kernel that uses it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a subroutine that LLVM must inline. Use it for a small function, or one with a single caller."""
    return subroutine(function, inline=True)


def macro(function: Function) -> Function:
    """Have numba paste a function into its callers before it compiles them.

    This saves compile time, since each level of calls optimises all the code below it again. Only a macro may return
    a slice of an array.
    """
    return cast(Function, numba.njit(inline="always")(function))


def by_layouts(without: Function, otherwise: Function, inline: bool = False) -> Function:
    """Make one subroutine from two plain functions: for a market without station layouts, and for one with them.

    Their first argument is the `Tracks`. Only the function that a market needs is compiled.
    """

    @functools.wraps(without)
    def either(tracks: Any, *arguments: Any) -> Any:
        return (without if tracks.layouts is None else otherwise)(tracks, *arguments)

    @overload(either, jit_options={**_OPTIONS, "forceinline": inline}, strict=False)
    def choose(tracks: Any, *_: Any) -> Function:
        return without if tracks[tracks.fields.index("layouts")] == numba.types.none else otherwise

    return cast(Function, either)


@inlined
def true() -> bool:
    """True, but not as a constant, for the reason given at `int64`."""
    return bool(np.bool_(True))


@inlined
def false() -> bool:
    return not true()


class _PauseClock(event.Listener):
    """Stops our clock while numba holds its compiler lock, which it does to compile a kernel or to load one."""

    def on_start(self, _: event.Event) -> None:
        compile_timer.clock.pause()

    def on_end(self, _: event.Event) -> None:
        compile_timer.clock.resume()


class _NotifyListeners(event.Listener):
    """Calls `compile_timer.listeners` when numba starts to compile one of our functions."""

    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("market."):
            for listener in compile_timer.listeners:
                listener()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _PauseClock())
event.register("numba:compile", _NotifyListeners())
