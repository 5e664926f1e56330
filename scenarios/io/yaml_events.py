"""Text to ruamel.yaml's events.

Its C parser is twenty times as quick as its pure one, but refuses some YAML 1.2. The pure one has the last word.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.main import CParser
from ruamel.yaml.reader import ReaderError

from scenarios.io.prescan import excerpt, first_bracket_past, line_at
from scenarios.io.syntax import Malformed, PastLimit

T = TypeVar("T")

_REACH = 4_000  # characters either side of a suspect place, for the pure parser
_LOOK = 100_000  # and for the C parser
_ANCHOR = re.compile(r"&(?<![^\s\[,]&)\w")
_NO_BREAK_SPACE = re.compile(r"^[ -]*\xa0|^[^#]*:\xa0")
_FAR_INDENTED = re.compile(r"\n[ ?:-]{40}[ ?:-]*+[^\s#]")
_MANY_BRACKETS = 20
_IN_A_TIME = re.compile(r":(?<=[0-9]:)(?=[0-9])")
_STAND_IN = "\uf8fe"  # a character for private use
_FAILURES = (YAMLError, AssertionError, ValueError, OverflowError)


def read_events(text: str, build: Callable[[Iterator[Any]], T]) -> T:
    """What `build` makes of the events. It is called afresh for each parser that is tried."""
    try:
        if CParser is not None:
            try:
                return _quickly(text, build)
            except MarkedYAMLError as error:
                _confirm(error, text)
            except (YAMLError, UnicodeError):
                pass
        return build(_pure(text))
    except MarkedYAMLError as error:
        raise _explain(error, text) from None
    except ReaderError as error:
        cause = f"YAML does not allow the character U+{error.character:04X}. Remove it."
        raise Malformed(line_at(text, error.position), cause) from None
    except _FAILURES as error:
        # How ruamel.yaml reports an unknown %YAML version or an escape beyond Unicode.
        raise Malformed(None, f"not valid YAML 1.2: {error}.") from None


def _pure(text: str) -> Iterator[Any]:
    return iter(YAML(typ="safe", pure=True).parse(text))


def _quickly(text: str, build: Callable[[Iterator[Any]], T]) -> T:
    try:
        return build(iter(CParser(text).get_event, None))
    except MarkedYAMLError as error:
        if error.problem != "found unexpected ':'" or re.search(f"(?i){_STAND_IN}|{ord(_STAND_IN):x}", text):
            raise
    return build(_with_colons_hidden(text))


def _with_colons_hidden(text: str) -> Iterator[Any]:
    """The C parser refuses a bare time within brackets, as in {start: 7:00}, which people often write."""
    for event in iter(CParser(_IN_A_TIME.sub(_STAND_IN, text)).get_event, None):
        if isinstance(event, events.ScalarEvent):
            event.value = event.value.replace(_STAND_IN, ":")
        yield event


def _confirm(error: MarkedYAMLError, text: str) -> None:
    """Raises the pure parser's error, if on the lines nearby it stops where the C parser did."""
    mark = error.problem_mark
    if mark is None or mark.index < 2 * _REACH:
        return
    try:
        for _ in _pure(excerpt(text, mark.index, _REACH)):
            pass
    except MarkedYAMLError as again:
        if again.problem_mark and (again.problem_mark.line, again.problem_mark.column) == (mark.line, mark.column):
            raise
    except _FAILURES:
        pass


def look_ahead(text: str, build: Callable[[Iterator[Any]], object]) -> None:
    """Builds only round what looks deep, and the outermost anchors, so that a limit passed late is found at once."""
    if len(text) < 4 * _LOOK or CParser is None:
        return
    indented = _FAR_INDENTED.search(text)
    anchors = (anchor.start() for anchor in _ANCHOR.finditer(text))
    deep = first_bracket_past(_MANY_BRACKETS, text, is_json=False)
    for offset in (deep, indented and indented.start(), next(anchors, None), max(anchors, default=None)):
        if offset is not None:
            try:
                _quickly(excerpt(text, offset, _LOOK), build)
            except PastLimit:
                raise
            except (Malformed, *_FAILURES):
                pass  # the fault may be the excerpt's


def _explain(error: MarkedYAMLError, text: str) -> Malformed:
    mark = error.problem_mark or error.context_mark
    line = mark.line + 1
    if mark.buffer[mark.pointer : mark.pointer + 1] == "\t":
        return Malformed(line, "YAML does not allow a tab here. Use spaces.")
    for number, nearby in enumerate(text.split("\n", line)[:line] if "\xa0" in text else (), 1):
        if _NO_BREAK_SPACE.search(nearby):
            return Malformed(number, "a no-break space stands where YAML needs a plain one. Retype the spaces.")
    cause = error.problem
    if error.context and error.context_mark and error.context_mark.line != mark.line:
        cause = f"{cause}, {error.context} that starts on line {error.context_mark.line + 1}"
    return Malformed(line, f"not valid YAML: {cause}. Check the indentation, quotes and brackets.")
