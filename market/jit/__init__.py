"""The adapter for numba: the decorators that compile our kernels.

No other package imports numba. This one uses four of its internal parts, so pyproject.toml gives numba an upper bound,
and tests/market/test_jit.py tests them.

- The option `_nrt=False` turns off reference counting of arrays. Our kernels pass named tuples of many arrays to small
  functions, and the counting would cost more than the work. In return, compiled code cannot allocate an array.
- `_widening` stops it from compiling a function again for each constant that is passed to it.
- `cache` replaces numba's cache.
- `subroutines` stops numba from compiling the same code again at each level of calls.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from market import compile_timer
from market.jit import second_process
from market.jit.cache import KernelCache
from market.jit.subroutines import SubroutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Gives a constant or a narrow integer the type of other integers, so that numba need not infer it in several passes.
int64 = cast(Callable[[int], int], np.int64)
# An unsigned index is faster: numba need not test for a negative one, which Python would count from the end.
unsigned = cast(Callable[[int], int], np.uint64)

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CONSTANTS = numba.types.IntegerLiteral, numba.types.BooleanLiteral
_SUBROUTINE_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": SubroutineCompiler}


def _widening(compiled: Any) -> Any:
    """Have compiled callers pass constants and narrow integers as plain types, so that one signature serves all."""

    def widen(argument: Any) -> Any:
        plain = argument.literal_type if isinstance(argument, _CONSTANTS) else argument
        return numba.int64 if isinstance(plain, numba.types.Integer) and plain.signed else plain

    if not numba.config.DISABLE_JIT:
        template = compiled.get_call_template
        compiled.get_call_template = lambda arguments, keywords: template(tuple(map(widen, arguments)), keywords)
    return compiled


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python may call. It releases the interpreter lock, and checks no bounds."""
    compiled = _widening(numba.njit(nogil=True, **_OPTIONS)(function))
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function, _OPTIONS)
    return cast(Function, compiled)


def subroutine(function: Function, inline: bool = False) -> Function:
    """Compile a function that only compiled code calls. It becomes a part of each kernel that uses it."""
    return cast(Function, _widening(numba.njit(forceinline=inline, **_SUBROUTINE_OPTIONS)(function)))


def inlined(function: Function) -> Function:
    """Compile a subroutine that LLVM must inline. Use it for a small function, or one with a single caller."""
    return subroutine(function, inline=True)


def macro(function: Function) -> Function:
    """Have numba paste a function into its callers before it compiles them.

    Only a macro may return a slice of an array. Otherwise prefer `inlined`, which is compiled once for all callers.
    """
    return cast(Function, numba.njit(inline="always")(function))


def by_layouts(without: Function, otherwise: Function, inline: bool = False) -> Function:
    """Make one subroutine from two plain functions: for a market without station layouts, and for one with them.

    Their first argument is the `Tracks`. Only the function that a market needs is compiled.
    """

    @functools.wraps(without)
    def either(tracks: Any, *arguments: Any) -> Any:
        return (without if tracks.layouts is None else otherwise)(tracks, *arguments)

    @overload(either, jit_options={**_SUBROUTINE_OPTIONS, "forceinline": inline}, strict=False)
    def choose(tracks: Any, *_: Any) -> Function:
        return without if tracks[tracks.fields.index("layouts")] == numba.types.none else otherwise

    vars(either)["by_layouts"] = subroutine(without, inline), subroutine(otherwise, inline)  # for `second_process`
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


class _StartKernel(event.Listener):
    """When numba starts to compile one of our kernels, tells `compile_timer.listeners` and the second process."""

    def __init__(self) -> None:
        self._depth = 0  # of calls; numba compiles in one thread at a time

    def on_start(self, compilation: event.Event) -> None:
        self._depth += 1
        compiled = compilation.data["dispatcher"]
        if self._depth == 1 and compiled.py_func.__module__.startswith("market."):
            for listener in compile_timer.listeners:
                listener()
            second_process.share(compiled, compilation.data["args"])

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1


event.register("numba:compiler_lock", _PauseClock())
event.register("numba:compile", _StartKernel())
