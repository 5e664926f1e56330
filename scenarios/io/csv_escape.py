"""Text that is safe to open in a spreadsheet."""

from typing import Any


def inert(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from taking text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith((*"=+-@\t\r\n",)) else value


def marked(csv: str) -> str:
    """Without a byte-order mark, Excel reads UTF-8 in a local code page. Plain ASCII needs none."""
    return csv if csv.isascii() else "\ufeff" + csv
