"""Compiles the subroutines of a large kernel on a second core, into the shared cache.

Numba compiles a kernel's subroutines in the order of the calls. The second process starts with the largest branches
of calls instead, and predicts each signature from the function's parameters. The first process never waits for it, so
a wrong prediction, or a second process that fails, only loses the gain.

It is a new interpreter, which does not run the user's script. It ends when its standard input closes. That happens
when the first process ends in any way, or has compiled no large kernel for a while.
"""

import dis
import gc
import inspect
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any, get_args, get_origin

import numba
import numpy as np
from numba.extending import is_jitted

from market.compile_timer import is_worker
from market.jit.cache import writable_folder
from market.time_budget import cores

_MIN_SUBROUTINES = 10  # fewer are compiled before another process could start
_IDLE_SECONDS = 60
_NUMBERS = {int, float, bool}
_PROGRAM = "from market.jit.second_process import main; main()"

_Name = tuple[str, str]  # of a module, and of a function in it

_requests: SimpleQueue[bytes] = SimpleQueue()
_sender: threading.Thread | None = None


def share(kernel: Any, signature: Any) -> None:
    """Have the second process work on a kernel that this process is about to compile, if that can help."""
    global _sender
    if is_worker() or cores() < 2 or getattr(sys, "frozen", False) or not writable_folder(kernel.py_func):
        return
    predictions = _predict(kernel, signature, set())
    done = {_name(subroutine) for subroutine, types in predictions if types in subroutine.overloads}
    if len(predictions) - len(done) >= _MIN_SUBROUTINES:
        _requests.put(pickle.dumps((_name(kernel), signature, done)))
        if _sender is None or not _sender.is_alive():
            _sender = threading.Thread(target=_send_requests, daemon=True)
            _sender.start()


def _send_requests() -> None:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
        "OPENBLAS_NUM_THREADS": "1",
    }
    command, nowhere = [sys.executable, "-P", "-c", _PROGRAM], subprocess.DEVNULL
    with (
        suppress(OSError, Empty),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, env=environment) as process,
    ):
        assert process.stdin is not None
        while True:
            pickle.dump(_requests.get(timeout=_IDLE_SECONDS), process.stdin)
            process.stdin.flush()


def main() -> None:
    """The second process. It leaves a kernel as soon as the next one is requested."""

    def receive() -> None:
        try:
            while True:
                _requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    gc.set_threshold(100_000)
    threading.Thread(target=receive, daemon=True).start()
    while True:
        (module, name), signature, done = pickle.loads(_requests.get())
        for subroutine, types in _predict(getattr(import_module(module), name), signature, done):
            if not _requests.empty():
                break
            with suppress(numba.NumbaError):  # a wrong prediction
                subroutine.compile(types)


def _name(compiled: Any) -> _Name:
    return compiled.__module__, compiled.__name__


def _predict(kernel: Any, signature: Any, done: set[_Name]) -> list[tuple[Any, tuple[Any, ...]]]:
    """The subroutines whose signatures can be predicted, with these, in the order for the second process."""
    named = list(zip(inspect.signature(kernel.py_func).parameters, signature, strict=True))
    known: dict[str, Any] = {}
    for name, numba_type in named:  # the list grows
        known.setdefault(name, numba_type)
        if isinstance(numba_type, numba.types.BaseNamedTuple):
            named += zip(numba_type.fields, numba_type, strict=True)
    predictions = []
    for subroutine in _callees(kernel, known.get("layouts", numba.none) != numba.none, set(done)):
        types = tuple(_predict_type(each, known) for each in inspect.signature(subroutine.py_func).parameters.values())
        if None not in types and subroutine.targetoptions.get("inline") != "always":
            predictions.append((subroutine, types))
    return predictions


def _predict_type(parameter: inspect.Parameter, known: dict[str, Any]) -> Any:
    """Numbers are told by their annotation, and the rest by their name. A `train` is a record of the `trains`.

    `known` has the types of the kernel's parameters, and of the fields of those that are named tuples.
    """
    annotation = parameter.annotation
    if annotation in _NUMBERS:
        return numba.typeof(annotation())
    if hasattr(annotation, "_fields") and set(fields := annotation.__annotations__.values()) <= _NUMBERS:
        return numba.typeof(annotation(*(field() for field in fields)))
    if get_origin(annotation) is tuple and set(items := get_args(annotation)) <= _NUMBERS:
        return numba.typeof(tuple(item() for item in items))
    if annotation is np.record:
        return getattr(known.get(f"{parameter.name}s"), "dtype", None)
    return known.get(parameter.name)


def _callees(caller: Any, has_layouts: bool, seen: set[_Name]) -> list[Any]:
    """The compiled functions below a caller, the largest branch first. Each comes after the rest of its branch."""
    branches = []
    for step in dis.get_instructions(caller.py_func):
        callee = caller.py_func.__globals__.get(step.argval) if step.opname == "LOAD_GLOBAL" else None
        if hasattr(callee, "by_layouts"):
            callee = vars(callee)["by_layouts"][has_layouts]
        if is_jitted(callee) and _name(callee) not in seen:
            seen.add(_name(callee))
            branches.append([*_callees(callee, has_layouts, seen), callee])
    return [callee for branch in sorted(branches, key=len)[::-1] for callee in branch]
