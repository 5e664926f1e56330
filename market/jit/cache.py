"""Compiled code on disk: one file for each function and signature.

Numba's public `cache=True` keeps stale code after a change in another file. It fails the call if a file is damaged or
the disk is full, and it ignores a folder that it cannot write to. Its index can also name the wrong code, if two
processes add to it at once. Here there is no index, and a fault of the cache only costs a compilation.
"""

import enum
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.registry import cpu_target
from numba.extending import is_jitted

_LIBRARIES = ("math", "numba", "numpy")  # numba has its own code for their functions


class CacheFile:
    """The file of one function for one signature. It starts with a hash of all that the function uses."""

    def __init__(self, function: Any, signature: Any, options: Any) -> None:
        self._function = function
        processor = cpu_target.target_context.codegen().magic_tuple()
        settings = numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK, int(numba.config.OPT)
        variant = _hash(function.__module__, *signature, options, processor, settings).hex()[:16]
        self._name = f"{function.__name__.strip('<>')}-{variant}.nbc"
        self._stamp = _hash(*_describe((function, tuple(signature)), set()))

    def load(self, rebuild: Callable[..., Any]) -> Any:
        """Call `rebuild` with what was saved, and return its result. Returns None if no folder has a good file."""
        for folder in _folders(self._function):
            with suppress(Exception):  # it is missing or damaged, or names a class that is gone
                content = Path(folder.get_cache_path(), self._name).read_bytes()
                if content.startswith(self._stamp):
                    return rebuild(*pickle.loads(content[len(self._stamp) :]))
            if _is_writable(folder):  # `save` never goes beyond this one
                break
        return None

    def save(self, *parts: Any) -> None:
        if folder := writable_folder(self._function):
            draft = folder / f"{uuid.uuid4().hex}.tmp"
            with suppress(OSError):  # such as a full disk
                try:
                    draft.write_bytes(self._stamp + serialize.dumps(parts))
                    draft.replace(folder / self._name)
                finally:
                    draft.unlink(missing_ok=True)


class KernelCache(caching.NullCache):
    """Takes the place of numba's cache in a kernel."""

    def __init__(self, function: Any, options: Any) -> None:
        self._function, self._options = function, options

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        file = CacheFile(self._function, signature, self._options)
        return file.load(lambda *parts: compiler.CompileResult._rebuild(context, *parts))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # these are addresses in this process
            CacheFile(self._function, signature, self._options).save(*result._reduce())


def writable_folder(function: Any) -> Path | None:
    """Where the function's code is saved, if anywhere."""
    return next((Path(folder.get_cache_path()) for folder in _folders(function) if _is_writable(folder)), None)


def _folders(function: Any) -> Iterator[Any]:
    """Numba's usual places, in its order: NUMBA_CACHE_DIR, `__pycache__`, and the user's cache folder."""
    named, in_package, of_user = caching.CacheImpl._locator_classes[:3]
    for locator in (named, in_package, of_user) if numba.config.CACHE_DIR else (in_package, of_user):
        yield locator(function, function.__code__.co_filename)


def _is_writable(folder: Any) -> bool:
    try:
        folder.ensure_cache_path()
    except OSError:
        return False
    return True


def _hash(*parts: Any) -> bytes:
    return hashlib.sha256("\n".join(map(str, parts)).encode()).digest()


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
        # The name of an argument's type leaves out the names of a named tuple's fields.
        yield repr((len(value), getattr(value, "_fields", None), getattr(value, "fields", None)))
        yield repr(getattr(value, "instance_class", None))
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, enum.EnumType):
        yield repr(value.__members__)
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)))
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif not isinstance(value, numba.types.Type):  # the other types of arguments are in the name of the file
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
