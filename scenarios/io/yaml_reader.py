"""YAML 1.2, built from ruamel.yaml's events so that lines, spellings and limits are in our hands."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.main import CParser
from ruamel.yaml.reader import ReaderError

from scenarios.io.prescan import excerpt, first_bracket_past, line_at
from scenarios.io.syntax import MAX_DEPTH, TOO_DEEP, Malformed, PastLimit, Place, repeated_key, spelled

MAX_ALIASED = 5_000_000
_VALUE_LENGTH = 40  # characters; a longer text counts as several values

_WORDS: dict[str, bool | None] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = re.compile(
    r"(?P<whole>[-+]?[0-9]{1,300})"
    r"|(?P<based>0o[0-7]{1,200}|0x[0-9a-fA-F]{1,200})"
    r"|(?P<decimal>[-+]?(?:\.[0-9]+|[0-9]++(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?)"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)"
)
_TEXT_TAGS = {"!", "tag:yaml.org,2002:str"}
_TAGS = _TEXT_TAGS | {f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null", "seq", "map", "merge")}

_Lines = dict[str | int, tuple[int, "_Lines"]]
"""For each key or index, its line and the lines of what it holds."""

_NO_LINES: _Lines = {}
_MERGED = -1  # in a mapping's lines, the list of those that it merges


class _Node(NamedTuple):
    value: Any
    lines: _Lines = _NO_LINES
    size: int = 1
    """How many values it holds once every alias is written out."""
    height: int = 0


def parse(text: str) -> Any:
    look_ahead(text, _build)
    return read_events(text, _build)[1].value


def line_of(text: str, place: Place) -> int:
    """The line of a place, or of the nearest one above it that the text has."""
    line, top = read_events(text, _build)
    lines = top.lines
    for key in place:
        if not (holder := next((each for each in _with_merged(lines) if key in each), None)):
            break
        line, lines = holder[key]
    return line


def _with_merged(lines: _Lines) -> Iterator[_Lines]:
    yield lines
    if _MERGED in lines:
        for _, source in lines[_MERGED][1].values():
            yield from _with_merged(source)


def _build(stream: Iterator[Any]) -> tuple[int, _Node]:
    return _Builder(stream).document()


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _size(scalar: Any) -> int:
    return 1 + len(scalar.value) // _VALUE_LENGTH


def _scalar(event: Any) -> Any:
    """The value by YAML 1.2's core schema."""
    text = event.value
    if event.tag in _TEXT_TAGS or (event.style and not event.tag):
        return text
    if text in _WORDS:
        return _WORDS[text]
    match = _NUMBER.fullmatch(text)
    if not match:
        return text
    if match["whole"] or match["based"]:
        return spelled(int(text, 10 if match["whole"] else 0), text)
    return spelled(float(text if match["decimal"] else text.replace(".", "")), text)


class _Builder:
    """Turns a stream of events into one document. An alias shares its anchor's value, and is never copied."""

    def __init__(self, stream: Iterator[Any]) -> None:
        self.stream = stream
        self.anchors: dict[str, _Node] = {}
        # A large file says the same few things many times over.
        self.scalars: dict[tuple[Any, ...], _Node] = {}
        self.aliased = 0

    def document(self) -> tuple[int, _Node]:
        line, top = 1, _Node(None)
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                first = next(self.stream)
                node = self.node(first, 0)
                if node.value is None:
                    continue
                if top.value is not None:
                    raise Malformed(_line(event), "a second YAML document starts here. Keep one to a file.")
                line, top = _line(first), node
        return line, top

    def node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, events.AliasEvent):
            return self.alias(event, depth)
        if event.tag and event.tag not in _TAGS:
            raise Malformed(_line(event), f"the tag {event.tag} is not supported. Remove it, or quote the text.")
        if isinstance(event, events.ScalarEvent):
            written = event.value, event.style, event.tag
            node = self.scalars.get(written) or self.scalars.setdefault(
                written, _Node(_scalar(event), size=_size(event))
            )
        elif depth >= MAX_DEPTH:
            raise PastLimit(_line(event), TOO_DEEP)
        elif isinstance(event, events.SequenceStartEvent):
            node = self.sequence(depth + 1)
        else:
            node = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def alias(self, event: Any, depth: int) -> _Node:
        name = event.anchor
        if name not in self.anchors:
            raise Malformed(_line(event), f"*{name} has no finished &{name} above it. Define it before its use.")
        node = self.anchors[name]
        self.aliased += node.size
        if self.aliased > MAX_ALIASED:
            raise PastLimit(_line(event), f"aliases expand to more than {MAX_ALIASED:,} values. Use fewer.")
        if depth + node.height > MAX_DEPTH:
            raise PastLimit(_line(event), TOO_DEEP)
        return node

    def sequence(self, depth: int) -> _Node:
        items: list[Any] = []
        lines: _Lines = {}
        size = height = 0
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            item = self.node(event, depth)
            lines[len(items)] = _line(event), item.lines
            items.append(item.value)
            size, height = size + item.size, max(height, item.height)
        return _Node(items, lines, size + 1, height + 1)

    def mapping(self, depth: int) -> _Node:
        values: dict[str, Any] = {}
        lines: _Lines = {}
        size = height = 0
        merges = False
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise Malformed(_line(event), "a key must be plain text. Check for doubled braces or a stray colon.")
            key = event.value
            if key == "<<":
                merges = event.tag == "tag:yaml.org,2002:merge" or not (event.style or event.tag)
            if key in lines:
                raise repeated_key(key, _line(event), lines[key][0])
            if event.anchor:
                self.anchors[event.anchor] = _Node(key, size=_size(event))
            item = self.node(next(self.stream), depth)
            values[key], lines[key] = item.value, (_line(event), item.lines)
            size, height = size + item.size + len(key) // _VALUE_LENGTH, max(height, item.height)
        if merges:
            _merge(values, lines)
        return _Node(values, lines, size + 1, height + 1)


def _merge(values: dict[str, Any], lines: _Lines) -> None:
    """Resolve `<<`: a mapping's own keys win, then those of the earlier source."""
    merged, (line, inner) = values.pop("<<"), lines.pop("<<")
    lines[_MERGED] = line, inner if isinstance(merged, list) else {0: (line, inner)}
    for source in merged if isinstance(merged, list) else [merged]:
        if not isinstance(source, dict):
            raise Malformed(line, "<< merges mappings only. Point it at one, as in <<: *name.")
        values |= source | values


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
