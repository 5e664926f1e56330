"""A hash of all that decides what a plug-in does, so that a stored study never reuses the runs of other code.

It follows the plug-in's class to every function, class, module and value of the user's own that the code can reach.
Libraries count by name only, since the manifest lists their versions. Addresses, paths, line numbers and the order of
sets are left out, so the hash is the same in every process.

It cannot see a file or an environment variable that a method reads while it runs, so a plug-in should read those at
the top of its file. The hash changes with the minor version of Python, and with a global that differs in each process.
"""

import copyreg
import dis
import hashlib
import inspect
import os
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import util
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from scenarios import plugins

_OUR_PACKAGES = ("railmarket", "scenarios", "agents", "market")
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
# Their state belongs to the process, and not to the plug-in.
_SHARED = [os.environ, *(getattr(each, "__self__", None) for each in (random.random, np.random.get_state))]


def fingerprint(plugin: type) -> str:
    return _Walk(plugin).digest()


def source_digest(plugin: type) -> str:
    """What the first manifests hold in place of a fingerprint: a hash of the plug-in's file, or else of its class."""
    try:
        code = inspect.getsource(sys.modules[plugin.__module__] if plugin.__module__ in plugins.files else plugin)
    except (OSError, TypeError):  # typed at a prompt
        methods = [member.__code__ for member in vars(plugin).values() if inspect.isfunction(member)]
        code = repr([(m.co_code, m.co_names, [c for c in m.co_consts if not inspect.iscode(c)]) for m in methods])
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def _hash(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def _nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the lambdas, comprehensions, functions and classes inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(code: CodeType, package: str) -> Iterator[str]:
    """The names of the modules that the code may import. In `from a import b`, that includes a.b."""
    for each in _nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    module = util.resolve_name("." * level.argval + step.argval, package)
                    yield from (module, *(f"{module}.{name}" for name in names.argval or ()))


class _Walk:
    """Gives each value a text that stands for it.

    A class or a module stands as its name, and its content is hashed apart. So the cycles through them do not make the
    hash depend on where the walk came in.
    """

    def __init__(self, plugin: type) -> None:
        self._plugin = plugin
        self._texts: dict[int, tuple[Any, str]] = {}  # by id. It holds the value, so that the id is not used again
        self._classes: list[type] = []  # still to be hashed
        self._modules: list[ModuleType] = []
        self._names: set[str] = set()  # those that the user's code mentions
        self._sources: dict[str, str] = {}

    def digest(self) -> str:
        root, classes = self._text(self._plugin), []
        attributes: dict[tuple[str, str], str] = {}
        while True:
            known = len(self._texts)
            while self._classes:
                classes.append(self._class(self._classes.pop()))
            for module in list(self._modules):
                for name in sorted(self._names & vars(module).keys()):
                    attributes[module.__name__, name] = self._text(vars(module)[name])
            if len(self._texts) == known:
                return _hash(root, sorted(classes), sorted(attributes.items()), sorted(self._sources.items()))

    def _is_own(self, module: str | None, file: str | None = None) -> bool:
        """Whether a module is the user's. The plug-in's package is, even where it is installed."""
        package = (module or "").partition(".")[0]
        if package in _OUR_PACKAGES:
            return False
        if package in ("__main__", self._plugin.__module__.partition(".")[0]):
            return True
        loaded = sys.modules.get(module or "")
        if not (file := file or getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)):
            return package not in sys.stdlib_module_names
        path = Path(file)
        is_installed = {"site-packages", "dist-packages"} & set(path.parts)
        return not (is_installed or path.is_relative_to(Path(os.__file__).parent)) and path.is_absolute()

    def _text(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return hex(value) if type(value) is int else ascii(value)  # Python refuses very long decimal numbers
        if id(value) not in self._texts:
            self._texts[id(value)] = value, "cycle"
            self._texts[id(value)] = value, _hash(self._parts(value))
        return self._texts[id(value)][1]

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return kind.__name__, list(map(self._text, value))
        if kind in (dict, MappingProxyType):
            return "dict", [(self._text(key), self._text(item)) for key, item in value.items()]
        if isinstance(value, set | frozenset):
            return "set", sorted(map(self._text, value))
        if isinstance(value, CodeType):
            counts = value.co_argcount, value.co_kwonlyargcount
            code = value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames, value.co_freevars
            return counts, code, self._text(value.co_consts)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            if self._is_own(value.__name__):
                self._modules.append(value)
                self._add_source(value.__name__)
            return value.__name__
        if isinstance(value, type):
            module = value.__module__ if isinstance(value.__module__, str) else "builtins"  # Cython's types have none
            if self._is_own(module):
                self._classes.append(value)
                self._add_source(module)
                return value.__qualname__
            return module.partition(".")[0], value.__qualname__
        return self._text(kind), self._text(self._state(value))

    def _state(self, value: Any) -> Any:
        """What an object is made of. For most, that is what pickle would send to a worker."""
        if any(value is each for each in _SHARED):
            return None
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return value.func
        if isinstance(value, staticmethod | classmethod):
            return value.__func__
        with suppress(Exception):  # an object may refuse in any way, and then counts by its class alone
            if wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):  # as functools.cache and numba leave it
                return wrapped, vars(value) if self._is_own(str(type(value).__module__)) else None
            reducer = copyreg.dispatch_table.get(type(value))
            parts = reducer(value) if reducer else value.__reduce_ex__(4)
            if isinstance(parts, str):
                return parts
            return [list(part) if isinstance(part, Iterator) else part for part in parts]
        return None

    def _function(self, function: FunctionType) -> Any:
        scope, code = function.__globals__, function.__code__
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                cells.append(cell.cell_contents)
        module = scope.get("__name__", "")
        if not self._is_own(module, scope.get("__file__")):
            # A library's decorator holds the user's function in its closure.
            return module.partition(".")[0], code.co_qualname, self._text([cells, vars(function).get("__wrapped__")])
        self._add_source(module)
        for imported in _imports(code, scope.get("__package__") or ""):
            self._add_source(imported)
        steps = [step for each in _nested(code) for step in dis.get_instructions(each)]
        self._names.update(step.argval for step in steps if isinstance(step.argval, str))
        names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if names & {"globals", "eval"}:
            names |= {name for name in scope if not name.startswith("__")}
        used = {name: scope[name] for name in sorted(names - {"__name__", "__file__"}) if name in scope}
        return self._text([code, function.__defaults__, function.__kwdefaults__, cells, vars(function), used])

    def _class(self, kind: type) -> str:
        members = {name: member for name, member in sorted(vars(kind).items()) if self._is_written(name, member)}
        fields: Mapping[str, Any] = vars(kind).get("__dataclass_fields__", {})
        defaults = [(name, field.default, field.default_factory) for name, field in fields.items()]
        return _hash(kind.__qualname__, self._text([kind.__bases__, type(kind), members, defaults]))

    def _is_written(self, name: str, member: Any) -> bool:
        """Whether the user wrote this member. Python adds others, some of them only once the class has been used."""
        if not (name.startswith("__") and name.endswith("__")):
            return name not in ("_abc_impl", "_value2member_map_")
        if name in ("__annotate__", "__annotate_func__"):  # made by Python 3.14, which gives it the class's line number
            return False
        function = getattr(member, "__func__", member)
        return isinstance(function, FunctionType) and self._is_own(function.__globals__.get("__name__"))

    def _add_source(self, module: str) -> None:
        """Hash a helper module's file too. Workers import it anew, so they see an edit that this process has not."""
        if module in ("__main__", self._plugin.__module__, *plugins.files, *self._sources):
            return
        parent = module.rpartition(".")[0]
        if parent:
            self._add_source(parent)
            if parent not in (*self._sources, self._plugin.__module__):
                return
        with suppress(ImportError, ValueError, OSError, SyntaxError):
            if parent and not getattr(util.find_spec(parent), "submodule_search_locations", None):
                return
            spec = util.find_spec(module)
            if spec and self._is_own(module, spec.origin or next(iter(spec.submodule_search_locations or ()), None)):
                self._sources[module] = ""
                if spec.origin and spec.origin.endswith(".py"):
                    code = compile(Path(spec.origin).read_bytes(), module, "exec", dont_inherit=True)
                    self._sources[module] = self._text(code)
                    for imported in _imports(code, spec.parent or ""):
                        self._add_source(imported)
