"""A page is a list of blocks: pieces of HTML, and Plotly figures. All text is escaped on its way in."""

import base64
import functools
import hashlib
import importlib.util
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import numpy as np
from msgspec import Struct

Figure: TypeAlias = dict[str, Any]

_ASSETS = Path(__file__).with_name("assets")
_ROWS_IN_VIEW = 12


class Block(Struct, frozen=True):
    """A figure's `html` is its caption. A block that is not `wide` shares a row."""

    id: str
    html: str
    figure: Figure | None = None
    wide: bool = True


class Page(Struct, frozen=True):
    title: str
    blocks: list[Block]
    is_final: bool = True


_NO_CHARTS = Block("no-charts", '<p class="note">For the charts, install plotly and run agentnet report.</p>')


def element(tag: str, text: str, style: str = "") -> str:
    return f'<{tag} class="{style}">{escape(text)}</{tag}>' if style else f"<{tag}>{escape(text)}</{tag}>"


def table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    titles = [header[:1].upper() + header[1:] for header in headers]
    head = "".join(element("th", title) for title in titles)
    body = "".join(f"<tr>{''.join(map(_cell, titles, row))}</tr>" for row in rows)
    hint = element("p", f"Scroll the table for all {len(rows)} rows.", "note") if len(rows) > _ROWS_IN_VIEW else ""
    return f'<div class="scrolls"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{hint}'


def _cell(title: str, text: str) -> str:
    """On a narrow screen, each cell is a line of its own beside its column's title."""
    return f'<td data-title="{escape(title)}">{escape(text)}</td>'


def heading(name: str, title: str, explanation: str = "") -> Block:
    return Block(name, element("h2", title) + (element("p", explanation, "note") if explanation else ""))


def captioned(name: str, caption: str, figure: Figure, wide: bool = False) -> Block:
    return Block(name, element("h3", caption), figure, wide)


def as_json(page: Page) -> bytes:
    # No "<" survives, so nothing in it can close the script element that holds it.
    return msgspec.json.encode(page, enc_hook=_plain).replace(b"<", b"\\u003c")


def as_html(page: Page) -> bytes:
    """One file that needs nothing else. If the page is not final, it asks its own server for newer ones."""
    scripts, hashes = _scripts()
    if not scripts:
        page = Page(page.title, [*(block for block in page.blocks if not block.figure), _NO_CHARTS], page.is_final)
    policy = f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:"
    sections = "\n".join(
        f'<section id="{block.id}" class="{"wide" if block.wide else ""}"><div>{block.html}</div></section>'
        for block in page.blocks
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}{"" if page.is_final else "; connect-src 'self'"}">
<link rel="icon" href="data:,">
{element("title", page.title)}
<style>{(_ASSETS / "page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<p id="offline" hidden>The monitor has stopped. This is the last that it showed.</p>
<main>{sections}</main>
<script id="page" type="application/json">{as_json(page).decode()}</script>
{scripts}
</body>
</html>
""".encode(errors="replace")


@functools.cache
def _scripts() -> tuple[str, str]:
    plotly = importlib.util.find_spec("plotly")  # only its script is needed, and importing it is slow
    if not (plotly and plotly.origin):
        return "", "'none'"
    paths = Path(plotly.origin).with_name("package_data") / "plotly.min.js", _ASSETS / "page.js"
    sources = [path.read_text(encoding="utf-8") for path in paths]
    hashes = (base64.b64encode(hashlib.sha256(source.encode()).digest()).decode() for source in sources)
    return "\n".join(f"<script>{source}</script>" for source in sources), " ".join(f"'sha256-{h}'" for h in hashes)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [float(f"{number:.7g}") for number in value.tolist()]  # halves the file, and is more than is drawn
    return value.item()
