"""Every policy and strategy by name: ours, those registered from Python or a file, and those of installed packages."""

import hashlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from agents.strategies import STRATEGIES, Strategy
from market.errors import InputError, suggest
from market.policies import POLICIES

Class = TypeVar("Class", bound=type)

_GROUPS = {"policy": "railmarket.policies", "strategy": "railmarket.strategies"}
_registered: dict[str, dict[str, type]] = {"policy": {}, "strategy": {}}
files: dict[str, str] = {}  # each plug-in file's module, and its path as it was given


def register(name: str) -> Callable[[Class], Class]:
    """Make a class of your own known under a name, as a policy or, if it derives from `Strategy`, as a strategy.

    Each run makes a new instance. A policy that is a dataclass takes its fields as options.
    """
    if not isinstance(name, str) or not name:
        raise InputError('register takes a name, as in @railmarket.register("my-policy").')

    def named(plugin: Class) -> Class:
        role = _role(name, plugin)
        if name in (POLICIES if role == "policy" else STRATEGIES):
            raise InputError(f'"{name}" is a built-in {role}. Register yours under another name.')
        _registered[role][name] = plugin
        return plugin

    return named


def load_file(path: str | PathLike[str]) -> None:
    """Run a Python file for what it registers."""
    module = types.ModuleType(f"railmarket_plugin_{hashlib.sha256(bytes(Path(path).resolve())).hexdigest()[:8]}")
    module.__file__ = str(Path(path).resolve())
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    sys.modules[module.__name__], files[module.__name__] = module, str(path)
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), module.__dict__)
    except Exception as error:
        raise InputError(f"{path}: the plug-in failed to load: {describe(error)}") from error
    if not any(plugin.__module__ == module.__name__ for role in _registered.values() for plugin in role.values()):
        raise InputError(f'{path}: it registers nothing. Put @railmarket.register("NAME") above your class.')


def policy_names() -> list[str]:
    return [*dict.fromkeys([*POLICIES, *_registered["policy"], *_installed("policy")])]


def find_policy(name: str) -> type:
    if name in POLICIES:
        return POLICIES[name]
    if plugin := _find("policy", name):
        return plugin
    raise InputError(f'there is no policy "{name}". {suggest(str(name), policy_names())}')


def strategy_names() -> list[str]:
    return [*dict.fromkeys([*STRATEGIES, *_registered["strategy"], *_installed("strategy")])]


def find_strategy(name: str) -> Callable[[], Strategy] | None:
    return STRATEGIES.get(name) or _find("strategy", name)


def is_plugin(maker: Callable[..., Any]) -> bool:
    return isinstance(maker, type) and not maker.__module__.startswith(("market.", "agents."))


def files_of(makers: Iterable[Callable[..., Any]]) -> set[str]:
    """The plug-in files that a command must name, to have these policies and strategies."""
    return {files[maker.__module__] for maker in filter(is_plugin, makers) if maker.__module__ in files}


def fingerprint(plugin: type) -> str:
    """Tells whether a plug-in's code has changed. A file counts whole, since a class may use anything in it."""
    try:
        code = inspect.getsource(sys.modules[plugin.__module__] if plugin.__module__ in files else plugin)
    except (OSError, TypeError):  # typed at a prompt
        methods = [member.__code__ for member in vars(plugin).values() if inspect.isfunction(member)]
        code = repr([(m.co_code, m.co_names, [c for c in m.co_consts if not inspect.iscode(c)]) for m in methods])
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def describe(error: BaseException) -> str:
    """An exception in one line, with the innermost place that is neither ours nor a library's."""
    ours = tuple(
        str(Path(__file__).parent.parent / package) for package in ("market", "agents", "scenarios", "railmarket")
    )
    # Code that was sent to a worker has lost its file's name, but its module has not.
    walk = traceback.walk_tb(error.__traceback__)
    frames = [(frame.f_globals.get("__file__") or frame.f_code.co_filename, line) for frame, line in walk]
    theirs = [frame for frame in frames if not frame[0].startswith((*ours, sys.prefix, sys.base_prefix))] or frames
    place = f" ({Path(theirs[-1][0]).name}:{theirs[-1][1]})" if theirs and not isinstance(error, SyntaxError) else ""
    return f"{type(error).__name__}: {error}{place}"


def _role(name: str, plugin: Any) -> str:
    if isinstance(plugin, type) and issubclass(plugin, Strategy):
        return "strategy"
    if isinstance(plugin, type) and hasattr(plugin, "allocate"):
        return "policy"
    raise InputError(f'"{name}" must be a class that derives from railmarket.Policy, Sequential or Strategy.')


def _find(role: str, name: str) -> Any:
    if name in _registered[role] or name not in _installed(role):
        return _registered[role].get(name)
    point = _installed(role)[name]
    try:
        plugin = point.load()
    except Exception as error:
        raise InputError(f'the {role} "{name}", from {point.value}, failed to load: {describe(error)}') from error
    if _role(name, plugin) != role:
        raise InputError(f'"{name}" is listed under {point.group}, but {point.value} is not a {role}.')
    return plugin


@cache
def _installed(role: str) -> Mapping[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=_GROUPS[role])}
