"""How kernels are compiled and cached."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.extending import overload

from market import compile_timer

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a callee again for each constant or narrow integer that it is given, unless that is widened first.
int64 = cast(Callable[[int], int], np.int64)
# An unsigned index spares the test for a negative one, which Python would count from the end.
unsigned = cast(Callable[[int], int], np.uint64)

_FILES = {file: file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py"))}
_SOURCES = hashlib.sha256(
    b"".join(text for file, text in _FILES.items() if b"market.jit import" in text or file.name == "arrays.py")
).digest()


class _Cache(caching.FunctionCache):
    """Numba's cache, in the package's folder or else the user's, made safe for kernels that span files."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        # Numba watches only a function's own file, and would keep stale copies of what it calls in others.
        return (*super()._index_key(signature, codegen), _SOURCES)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # damaged, or it names a type that another release had: unpickling can raise anything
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
            if not isinstance(error, OSError):  # a full disk costs a compilation next time, not this run
                raise


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Without numba's runtime (`_nrt`) arrays are not reference-counted, which would otherwise cost more than the
    work in most calls. Kernels release the interpreter lock, and check no bounds.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):  # no folder is writable, so every process compiles
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


def subroutine(function: Function, inline: bool = False) -> Function:
    """Compile a function that only kernels call. It needs no wrapper for Python, and no cache of its own."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": inline}
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, **options)(function))


def inlined(function: Function) -> Function:
    """A subroutine that is small, or called from one place, and so is inlined."""
    return subroutine(function, inline=True)


def macro(function: Function) -> Function:
    """Code that is pasted into its caller, since each level of calls compiles all that is below it once more.

    Only such code may return a slice of an array.
    """
    return cast(Function, numba.njit(inline="always")(function))


def by_layouts(without: Function, otherwise: Function) -> Function:
    """A subroutine with one body for tracks that have no layouts, and another for those that have.

    The tracks are the first argument. Only the body that a market needs is compiled.
    """

    @functools.wraps(without)
    def either(tracks: Any, *arguments: Any) -> Any:
        return (without if tracks.layouts is None else otherwise)(tracks, *arguments)

    @overload(either, jit_options={"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}, strict=False)
    def choose(tracks: Any, *_: Any) -> Function:
        return without if tracks[tracks.fields.index("layouts")] == numba.types.none else otherwise

    return cast(Function, either)


@inlined
def true() -> bool:
    """True, but not as a constant: see `int64`."""
    return bool(np.bool_(True))


@inlined
def false() -> bool:
    return not true()


class _Stopwatch(event.Listener):
    """Numba holds its compiler lock while it compiles or loads."""

    def on_start(self, _: event.Event) -> None:
        compile_timer.clock.pause()

    def on_end(self, _: event.Event) -> None:
        compile_timer.clock.resume()


class _Herald(event.Listener):
    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            for listener in compile_timer.listeners:
                listener()

    def on_end(self, _: event.Event) -> None:
        """Only the start is news."""


event.register("numba:compiler_lock", _Stopwatch())
event.register("numba:compile", _Herald())
