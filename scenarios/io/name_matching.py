"""Normalises names, so that different spellings of one name compare equal."""

import re
import unicodedata
from functools import lru_cache

_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th", "ð": "d"})


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """The words of a name in lower case, without accents or punctuation, and with single spaces between them."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(char for char in letters if not unicodedata.combining(char)).translate(_UNACCENTED)
    return " ".join(re.findall(r"[^\W_]+", bare)) or text.strip()
