"""Reads YAML 1.2 (core schema). ruamel.yaml parses the text into events, and this module builds the values.

Only the public `YAML.parse` is used. ruamel.yaml's own `compose` and `load` do not fit: they are about three times
slower, they do not limit what aliases expand to, and very deep nesting crashes the process. `load` also loses the
spelling of an id such as `007`.

ruamel.yaml has two parsers. The C parser is fast, but it refuses some valid YAML 1.2. So it is tried first, and the
Python parser has the last word on errors. This relies on the wording of one error message, which is why
pyproject.toml gives ruamel.yaml an upper bound.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from scenarios.io.syntax import MAX_DEPTH, TOO_DEEP, ParseError, Place, line_at, repeated_key, spelled

MAX_ALIASED = 5_000_000  # values that aliases and merges may expand to
_VALUE_LENGTH = 40  # characters; a longer text counts as several values
_EXCERPT_RADIUS = 4_000  # characters on each side of a syntax error that the Python parser reads again
_PRECHECK_RADIUS = 100_000  # characters on each side of a suspect place that are checked before the whole text

_ANCHOR = re.compile(r"&(?<![^\s\[,]&)\w")
_DEEP_BRACKETS = re.compile(r"[\[{](?:[^\[\]{}]*+[\[{]){20}")
_DEEP_INDENT = re.compile(r"\n[ ?:-]{40}[ ?:-]*+[^\s#]")
_LINE = re.compile(r"(?m)^(?P<indent> *+)(?=[^\s#])(?P<dash>-(?=\s))?.*")
_NO_BREAK_SPACE = re.compile(r"^[ -]*\xa0|^[^#]*:\xa0")
_TIME_COLON = re.compile(r":(?<=[0-9]:)(?=[0-9])")
_PLACEHOLDER = "\uf8fe"  # a character from Unicode's private use area
_PARSER_ERRORS = (YAMLError, AssertionError, ValueError, OverflowError)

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
_MERGED = -1  # the key, in a mapping's lines, of the mappings that it merges


class _LimitError(ParseError):
    """Nesting or aliases are past their limit. If this holds for an excerpt, it holds for the whole text."""


class _Node(NamedTuple):
    value: Any
    lines: _Lines = _NO_LINES
    size: int = 1
    """How many values it holds once every alias is written out."""
    height: int = 0
    """How many levels of lists and mappings it has."""


def parse(text: str) -> Any:
    if len(text) > 4 * _PRECHECK_RADIUS:
        _precheck_limits(text)
    return _read(text, keep_lines=False)[1].value


def line_of(text: str, place: Place) -> int:
    """The line of a place. If the text lacks that place, the line of its nearest parent."""
    line, top = _read(text, keep_lines=True)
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

    def __init__(self, stream: Iterator[Any], keep_lines: bool) -> None:
        self.stream = stream
        self.keep_lines = keep_lines  # they take much memory, and only an error message needs them
        self.anchors: dict[str, _Node] = {}
        # A cache, because a large file repeats a few scalars many times.
        self.scalars: dict[tuple[Any, ...], _Node] = {}
        self.aliased = 0

    def document(self) -> tuple[int, _Node]:
        """The line on which the document starts, and its top node."""
        line, top = 1, _Node(None)
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                first = next(self.stream)
                node = self.node(first, 0)
                if node.value is None:
                    continue
                if top.value is not None:
                    raise ParseError(_line(event), "a second YAML document starts here. Keep one to a file.")
                line, top = _line(first), node
        return line, top

    def node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, events.AliasEvent):
            return self.alias(event, depth)
        if event.tag and event.tag not in _TAGS:
            raise ParseError(_line(event), f"the tag {event.tag} is not supported. Remove it, or quote the text.")
        if isinstance(event, events.ScalarEvent):
            written = event.value, event.style, event.tag
            node = self.scalars.get(written) or self.scalars.setdefault(
                written, _Node(_scalar(event), size=_size(event))
            )
        elif depth >= MAX_DEPTH:
            raise _LimitError(_line(event), TOO_DEEP)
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
            raise ParseError(_line(event), f"*{name} has no finished &{name} above it. Define it before its use.")
        node = self.anchors[name]
        self.aliased += node.size
        if self.aliased > MAX_ALIASED:
            raise _LimitError(_line(event), f"aliases expand to more than {MAX_ALIASED:,} values. Use fewer.")
        if depth + node.height > MAX_DEPTH:
            raise _LimitError(_line(event), TOO_DEEP)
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
        return _Node(items, lines if self.keep_lines else _NO_LINES, size + 1, height + 1)

    def mapping(self, depth: int) -> _Node:
        values: dict[str, Any] = {}
        lines: _Lines = {}
        size = height = 0
        merges = False
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise ParseError(_line(event), "a key must be plain text. Check for doubled braces or a stray colon.")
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
        return _Node(values, lines if self.keep_lines else _NO_LINES, size + 1, height + 1)


def _merge(values: dict[str, Any], lines: _Lines) -> None:
    """Resolve `<<`: a mapping's own keys win, then those of the earlier source."""
    merged, (line, inner) = values.pop("<<"), lines.pop("<<")
    lines[_MERGED] = line, inner if isinstance(merged, list) else {0: (line, inner)}
    for source in merged if isinstance(merged, list) else [merged]:
        if not isinstance(source, dict):
            raise ParseError(line, "<< merges mappings only. Point it at one, as in <<: *name.")
        values |= source | values


def _read(text: str, keep_lines: bool) -> tuple[int, _Node]:
    """Build the document with the C parser. If that fails, use the Python parser."""
    try:
        try:
            return _read_with_c_parser(text, keep_lines)
        except MarkedYAMLError as error:
            _raise_if_confirmed(error, text)
        except (YAMLError, UnicodeError):
            pass
        return _Builder(_events(text, pure=True), keep_lines).document()
    except MarkedYAMLError as error:
        raise _explain(error, text) from None
    except ReaderError as error:
        cause = f"YAML does not allow the character U+{error.character:04X}. Remove it."
        raise ParseError(line_at(text, error.position), cause) from None
    except _PARSER_ERRORS as error:
        # ruamel.yaml raises these for an unknown %YAML version, or an escape outside Unicode.
        raise ParseError(None, f"not valid YAML 1.2: {error}.") from None


def _precheck_limits(text: str) -> None:
    """Parse only the lines around deep nesting and around the first and last anchor.

    A limit that is passed late in a large file is then found without parsing all that comes before.
    """
    anchors = _ANCHOR.finditer(text)
    first, last = next(anchors, None), max(anchors, key=re.Match.start, default=None)
    for suspect in filter(None, (_DEEP_BRACKETS.search(text), _DEEP_INDENT.search(text), first, last)):
        try:
            _read_with_c_parser(_excerpt(text, suspect.end(), _PRECHECK_RADIUS), keep_lines=False)
        except _LimitError:
            raise
        except (ParseError, *_PARSER_ERRORS):
            pass  # cutting out the excerpt may have caused it


def _events(text: str, pure: bool = False) -> Iterator[Any]:
    """The events from the C parser. The Python parser is used if `pure` is set, or if the C parser is missing."""
    return YAML(typ="safe", pure=pure).parse(text)


def _read_with_c_parser(text: str, keep_lines: bool) -> tuple[int, _Node]:
    try:
        return _Builder(_events(text), keep_lines).document()
    except MarkedYAMLError as error:
        if error.problem != "found unexpected ':'" or re.search(f"(?i){_PLACEHOLDER}|{ord(_PLACEHOLDER):x}", text):
            raise
    return _Builder(_events_with_times(text), keep_lines).document()


def _events_with_times(text: str) -> Iterator[Any]:
    """The C parser refuses an unquoted time in brackets, as in {start: 7:00}. So hide such colons while it parses."""
    for event in _events(_TIME_COLON.sub(_PLACEHOLDER, text)):
        if isinstance(event, events.ScalarEvent):
            event.value = event.value.replace(_PLACEHOLDER, ":")
        yield event


def _raise_if_confirmed(error: MarkedYAMLError, text: str) -> None:
    """Give the Python parser the lines around the C parser's error. If it fails at the same place, raise its error.

    This saves minutes in a large file, which the Python parser would otherwise read from the top.
    """
    mark = error.problem_mark
    if mark is None or mark.index < 2 * _EXCERPT_RADIUS:
        return
    try:
        for _ in _events(_excerpt(text, mark.index, _EXCERPT_RADIUS), pure=True):
            pass
    except MarkedYAMLError as again:
        if again.problem_mark and (again.problem_mark.line, again.problem_mark.column) == (mark.line, mark.column):
            raise
    except _PARSER_ERRORS:
        pass


def _excerpt(text: str, offset: int, radius: int) -> str:
    """The lines near an offset, and the lines that they are indented under. Each keeps its line number."""
    start = text.rfind("\n", 0, max(0, offset - radius)) + 1
    parts = [text[start : offset + radius]]
    child = _LINE.search(parts[0])
    while child and (parent := _parent_line(text, start, len(child["indent"]), bool(child["dash"]))):
        parts += ["\n" * text.count("\n", parent.end(), start), parent[0]]
        start, child = parent.start(), parent
    return "\n" * text.count("\n", 0, start) + "".join(reversed(parts))


def _parent_line(text: str, offset: int, indent: int, is_item: bool) -> re.Match[str] | None:
    """The last line before an offset that has a smaller indent. A list item may have the same indent as its key."""
    while offset > 0 and (indent or is_item):
        offset = text.rfind("\n", 0, offset - 1) + 1
        if line := _LINE.match(text, offset):
            own = len(line["indent"])
            if own < indent or (own == indent and is_item and not line["dash"]):
                return line
    return None


def _explain(error: MarkedYAMLError, text: str) -> ParseError:
    mark = error.problem_mark or error.context_mark
    line = mark.line + 1
    if mark.buffer[mark.pointer : mark.pointer + 1] == "\t":
        return ParseError(line, "YAML does not allow a tab here. Use spaces.")
    for number, nearby in enumerate(text.split("\n", line)[:line] if "\xa0" in text else (), 1):
        if _NO_BREAK_SPACE.search(nearby):
            return ParseError(number, "a no-break space stands where YAML needs a plain one. Retype the spaces.")
    cause = error.problem
    if error.context and error.context_mark and error.context_mark.line != mark.line:
        cause = f"{cause}, {error.context} that starts on line {error.context_mark.line + 1}"
    return ParseError(line, f"not valid YAML: {cause}. Check the indentation, quotes and brackets.")
