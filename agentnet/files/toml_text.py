"""TOML as the product writes it."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

# No text spans lines, so this can only be a list of plain values, which tomli_w gives a line each.
_SPREAD_LIST = re.compile(r"\[\n((?: +[^\s\[\]{].*,\n)++) *\]")


def toml_bytes(document: Mapping[str, Any]) -> bytes:
    """Each series is on one line."""
    text = _SPREAD_LIST.sub(
        lambda found: f"[{' '.join(map(str.strip, found[1].split(chr(10))))[:-2]}]", tomli_w.dumps(document)
    )
    return text.encode()
