"""Every policy and strategy by name: ours, those registered from Python or a file, and those of installed packages."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import metadata, util
from importlib.machinery import SourceFileLoader
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from agents.strategies import STRATEGIES
from agents.strategies.base import Strategy
from market.errors import InputError, suggest
from market.policies import POLICIES, POLICY_GROUPS, PolicyGroup

Class = TypeVar("Class", bound=type)

_GROUPS = {"policy": "railmarket.policies", "strategy": "railmarket.strategies"}
# A user's plug-in may have had a name before a later release built it in, and must keep working. So only the names of
# the first release are reserved. Under any later name, the user's plug-in is used.
_RESERVED = {
    "policy": {
        *("search", "fcfs", "hwtp", "fuzzy", "priority", "fair", "auction", "vcg", "ascending", "exact"),
        *("ga", "pso", "pso-2012", "m0", "m1", "m1-star"),
    },
    "strategy": {"firm", "linear", "boulware", "conceder", "responsive", "shading", "learning"},
}
_registered: dict[str, dict[str, type]] = {"policy": {}, "strategy": {}}
files: dict[str, str] = {}  # each plug-in file's module, and its path as it was given


def register(name: str) -> Callable[[Class], Class]:
    """Make a class of your own known under a name: as a strategy if it derives from `Strategy`, or else as a policy.

    Each run makes a new instance. A policy that is a dataclass takes its fields as options.

    Args:
        name: What scenarios, commands and functions will call it.

    Returns:
        A decorator for the class, as in `@railmarket.register("my-policy")`.

    Raises:
        InputError: The name is reserved for a built-in, or the class is neither a policy nor a strategy.
    """
    if not isinstance(name, str) or not name:
        raise InputError('register takes a name, as in @railmarket.register("my-policy").')

    def named(plugin: Class) -> Class:
        role = _role(name, plugin)
        if name in _RESERVED[role]:
            raise InputError(f'"{name}" is a built-in {role}. Register yours under another name.')
        _registered[role][name] = plugin
        return plugin

    return named


class _UncachedLoader(SourceFileLoader):
    """It writes no `__pycache__` into the user's folder. That cache can also miss an edit made within a second."""

    def set_data(self, *args: Any, **kwargs: Any) -> None:
        pass


def load_file(path: str | PathLike[str]) -> None:
    """Run a Python file for what it registers."""
    file = Path(path).resolve()
    name = f"railmarket_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"
    try:
        file.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    loader = _UncachedLoader(name, str(file))
    spec = util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None
    sys.modules[name], files[name] = util.module_from_spec(spec), str(path)
    try:
        loader.exec_module(sys.modules[name])
    except Exception as error:
        raise InputError(f"{path}: the plug-in failed to load: {describe(error)}") from error
    if not any(plugin.__module__ == name for role in _registered.values() for plugin in role.values()):
        raise InputError(f'{path}: it registers nothing. Put @railmarket.register("NAME") above your class.')


def policy_names() -> list[str]:
    return [*dict.fromkeys([*POLICIES, *_registered["policy"], *_installed("policy")])]


def find_policy(name: str) -> type:
    if policy := _find("policy", name) or POLICIES.get(name):
        return policy
    raise InputError(f'there is no policy "{name}". {suggest(str(name), policy_names())}')


def policy_groups() -> list[PolicyGroup]:
    """Every policy in its group. Plug-ins, if there are any, have the last group."""
    own = tuple(name for name in policy_names() if name not in POLICIES or is_plugin(find_policy(name)))
    groups = [
        group._replace(policies=tuple(name for name in group.policies if name not in own)) for group in POLICY_GROUPS
    ]
    groups.append(PolicyGroup("plug-ins", "Policies that you or another package added.", own))
    return [group for group in groups if group.policies]


def describe_policy(name: str) -> str:
    """The first line of its docstring."""
    return (find_policy(name).__doc__ or "").strip().partition("\n")[0]


def strategy_names() -> list[str]:
    return [*dict.fromkeys([*STRATEGIES, *_registered["strategy"], *_installed("strategy")])]


def find_strategy(name: str) -> Callable[[], Strategy] | None:
    return _find("strategy", name) or STRATEGIES.get(name)


def is_plugin(maker: Callable[..., Any]) -> bool:
    """A worker has its own copy of a `partial`, so those are compared by what they call."""
    built_in = (getattr(each, "func", each) for each in (*POLICIES.values(), *STRATEGIES.values()))
    return getattr(maker, "func", maker) not in built_in


def files_of(makers: Iterable[Callable[..., Any]]) -> set[str]:
    """The plug-in files that a command must name, to have these policies and strategies."""
    return {files[maker.__module__] for maker in filter(is_plugin, makers) if maker.__module__ in files}


def describe(error: BaseException) -> str:
    """An exception in one line, with the innermost file and line that belong to the user's code."""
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
    """The plug-in of this name, or None."""
    if name in _RESERVED[role]:
        return None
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
