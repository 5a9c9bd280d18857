"""Text as people save it."""

import codecs
import contextlib
import glob
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from agentnet.errors import InputError, suggestion

UNKNOWN_LETTER = "\ufffd"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *(f"cp{page}" for page in (*range(1250, 1259), 437, 850, 852, 866, 874, 932, 936, 949, 950)),
    "mac-roman",
    "koi8-r",
    "iso8859-2",
)
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{3,}")  # Latin words have no such run of accents
_SNIFFED_BYTES, _SEARCHED_BYTES = 4096, 2**16


def _safe_letter(byte: int) -> str:
    western, central = (bytes([byte]).decode(page, errors="replace") for page in ("cp1252", "cp1250"))
    is_dos_or_mac_letter = 0x81 <= byte <= 0x9F
    return western if western == central and not is_dos_or_mac_letter else UNKNOWN_LETTER


_LEGACY = "".join(map(_safe_letter, range(256)))


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        size, content = path.stat().st_size, b""
        if size <= limit:
            with path.open("rb") as file:
                content = file.read((size or limit) + 1)  # a pipe has no size
    except FileNotFoundError:
        nearby = [other.name for other in path.parent.glob(f"*{glob.escape(path.suffix)}")] if path.suffix else []
        remedy = suggestion(path.name, nearby) if nearby else "Check the path."
        raise InputError(f"{path}: cannot be read, as there is no such file. {remedy}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // 2**20} MB. Keep only the part that you need.")
    return content


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), path)


def decode(content: bytes, path: Path, encoding: str = "") -> str:
    """The text, with every line ending as a line feed.

    A file that is not Unicode does not say its code page. Its letters are kept where the usual Windows pages
    agree on them, and the others become `UNKNOWN_LETTER`, which is an error only where it matters.
    """
    marked = (
        next((name for mark, name in _MARKS if content.startswith(mark)), "") or encoding or _unmarked_utf16(content)
    )
    try:
        text = content.decode(marked or "utf-8")
    except LookupError:
        raise InputError(f'{path}: encoding = "{encoding}" is not known. Write it like "cp1252".') from None
    except UnicodeError:
        if marked:
            raise InputError(f"{path}: is not valid {marked} text. Save it again, as UTF-8.") from None
        text = "".join(map(_decode_line, content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text or, if it is a table, as .xlsx.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def code_page_showing(content: bytes, words: Iterable[str]) -> str:
    """For a file that is not Unicode, the usual code page in which it holds one of these words. Empty for none."""
    words = [word for word in words if not word.isascii()]
    if not words or content.startswith(tuple(mark for mark, _ in _MARKS)) or _unmarked_utf16(content):
        return ""
    head = content[:_SEARCHED_BYTES].rpartition(b"\n")[0] or content[:_SEARCHED_BYTES]
    for page in ("utf-8", *_CODE_PAGES):
        shown = folded(head.decode(page, errors="replace"))
        for word in words:
            with contextlib.suppress(UnicodeError):
                if folded(word) in shown or word.encode(page) in content:
                    content.decode(page)
                    return "" if page == "utf-8" else page
    return ""


def folded(name: str) -> str:
    """A name without the differences that do not matter: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeError:
        return _OTHER_SCRIPT.sub(lambda run: UNKNOWN_LETTER * len(run[0]), line.decode("latin-1").translate(_LEGACY))


def _unmarked_utf16(content: bytes) -> str:
    head = content[:_SNIFFED_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    return "" if max(even, odd) < len(head) / 4 or not head else "utf-16-be" if even > odd else "utf-16-le"
