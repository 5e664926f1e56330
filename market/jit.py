"""The adapter for numba: the decorators that compile our kernels, and the cache of compiled code.

No other module imports numba. This one uses two of its internal parts, so pyproject.toml gives numba an upper bound,
and tests/market/test_jit.py tests both.

- The option `_nrt=False` turns off reference counting of arrays. Our kernels pass named tuples of many arrays to small
  functions, and the counting would cost more than the work. In return, compiled code cannot allocate an array.
- `_Cache` extends numba's cache. The public `cache=True` keeps stale code after a change in another file, and it fails
  the call if a cache file is damaged or the disk is full.
"""

import contextlib
import enum
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.extending import is_jitted, overload

from market import compile_timer

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each constant or narrow integer that is passed to it. Widening first avoids that.
int64 = cast(Callable[[int], int], np.int64)
# An unsigned index is faster: numba need not test for a negative one, which Python would count from the end.
unsigned = cast(Callable[[int], int], np.uint64)

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_LIBRARIES = ("math", "numba", "numpy")  # numba has its own code for their functions


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python may call. It releases the interpreter lock, and checks no bounds."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):  # no folder is writable, so every process compiles
            compiled._cache = _Cache(function)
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


class _Cache(caching.FunctionCache):
    """Numba's cache, keyed also by all that a kernel uses. A fault of the cache only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        description = "\n".join(_describe((self._function, tuple(signature), _OPTIONS), set()))
        return (*super()._index_key(signature, codegen), hashlib.sha256(description.encode()).digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # the file is damaged, or names a class that is gone: unpickling can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except BaseException as error:
            # Numba writes its index before the code, so the index may now name a file left by an older release.
            with contextlib.suppress(OSError):
                Path(self._cache_file._index_path).unlink()
            if not isinstance(error, OSError):  # such as a full disk
                raise


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    """Yield, as text, all that numba builds into compiled code when it meets this value.

    For a function, that is its bytecode and every function, constant and class that it names, directly or through
    its callees. So a change recompiles the kernels that it affects, and leaves those of other modules in the cache.
    """
    if is_jitted(value):
        yield repr(sorted(value.targetoptions.items()))
        yield from _describe(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen:
            seen.add(value)
            closure = tuple(cell.cell_contents for cell in value.__closure__ or ())
            used = tuple(_look_up(sorted(_names(value.__code__)), value.__globals__, set()))
            yield from _describe((value.__code__, value.__defaults__, closure, used), seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple | numba.types.BaseTuple):
        # Numba's key for an argument leaves out the names of a named tuple's fields.
        yield repr((len(value), getattr(value, "_fields", None), getattr(value, "fields", None)))
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, enum.EnumType):
        yield repr(value.__members__)
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)))
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif not isinstance(value, numba.types.Type):  # the other types of arguments are in numba's own key
        yield repr(value)


def _names(code: CodeType) -> set[str]:
    """The names of the globals and attributes in a function and its inner functions."""
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _look_up(names: list[str], namespace: dict[str, Any], seen: set[ModuleType]) -> Iterator[tuple[str, Any]]:
    """Each name with its value in a namespace. A module of ours is searched too, for uses such as `module.NAME`."""
    for name in filter(namespace.__contains__, names):
        value = namespace[name]
        if not isinstance(value, ModuleType):
            yield name, value
            continue
        yield name, value.__name__
        if value not in seen and value.__name__.partition(".")[0] not in _LIBRARIES:
            yield from _look_up(names, vars(value), seen | {value})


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
