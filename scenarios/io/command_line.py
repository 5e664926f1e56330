"""Writes commands for users to copy, so that they work both in a POSIX shell and in Windows' cmd.exe.

Both shells understand double quotes, and \\" between them. A few words cannot be written for both, such as one with a
dollar sign. These are written for the system that we run on.
"""

import re
import shlex
import sys

_PLAIN = re.compile(r"[\w@+=:,./-]+", re.ASCII)
_SPECIAL_IN_SH = re.compile(r'[$`!\n]|\\\\++(?!"|\Z)')  # even between double quotes
_SPECIAL_IN_CMD = re.compile(r"[&|<>^]")  # outside quotes. For cmd.exe, \" ends the quotes
_QUOTE_OR_END = re.compile(r'(\\*)("|\Z)')  # Windows reads backslashes as escapes only there
_WORD = re.compile(r""""(?P<quoted>(?:\\.|""|[^"\\])*+)"|(?:'[^']*+'|"'"|[^\s'"])++|(?P<unclosed>\S)""", re.DOTALL)


def join_command(*words: object) -> str:
    """The words as one line, each in quotes if it needs them."""
    return " ".join(_quote(str(word)) for word in words)


def split_command(command: str) -> list[str]:
    """The words of a line from `join_command`, on any system, or from `shlex.join`, which older studies hold."""
    words = []
    for word in _WORD.finditer(command):
        if word["unclosed"]:
            raise ValueError("a quote is not closed")
        if word["quoted"] is None:
            words += shlex.split(word[0])
        else:
            words.append(re.sub(r'(\\*)(""?|\Z)', lambda found: found[1][1::2] + found[2][:1], word["quoted"]))
    return words


def _quote(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    inner_quote = '\\"'
    if sys.platform != "win32" and _SPECIAL_IN_SH.search(word):
        return shlex.quote(word)
    if sys.platform == "win32" and (_SPECIAL_IN_CMD.search(word) or word.count('"') % 2):
        inner_quote = '""'  # keeps this word, and the next ones, between quotes
    return '"' + _QUOTE_OR_END.sub(lambda found: 2 * found[1] + (inner_quote if found[2] else ""), word) + '"'
