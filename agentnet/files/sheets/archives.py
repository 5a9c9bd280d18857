"""The one table in a zip or gzip file."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from agentnet.errors import InputError, listed, suggestion

ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
MOST_MEMBERS = 10_000
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".json", ".zip", "")
_NOTES = ("readme", "read me", "read_me", "license", "licence", "notes", "terms")


def unpacked(content: bytes, path: Path, wanted: str, limit: int) -> tuple[bytes, bool]:
    """The table's bytes, and whether the name that is `wanted` was used up in choosing it. A workbook stays whole."""
    is_used = False
    try:
        for _ in range(2):  # some portals put a zip in a zip
            if content.startswith(_GZIP):
                content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)), path, limit)
            elif content.startswith(ZIP):
                if content.count(b"PK\x01\x02") > MOST_MEMBERS:
                    raise InputError(
                        f"{path}: holds more files than the limit of {MOST_MEMBERS:,}. Unpack the one you need."
                    )
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
                        break
                    member, is_chosen = _member(archive, path, "" if is_used else wanted)
                    if member.file_size > limit:
                        raise _too_large(path, limit)
                    content, is_used = _bounded(archive.open(member), path, limit), is_used or is_chosen
    except (zipfile.BadZipFile, OSError, EOFError, RuntimeError, ValueError, zlib.error) as error:
        raise InputError(
            f"{path}: is not a readable workbook or archive ({error}). Download or save it again."
        ) from None
    return content, is_used


def _member(archive: zipfile.ZipFile, path: Path, wanted: str) -> tuple[zipfile.ZipInfo, bool]:
    files = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    if named := [name for name in files if wanted in (name, PurePosixPath(name).name, PurePosixPath(name).stem)][:2]:
        files = {name: files[name] for name in named}
    names = [name for name in files if named or _is_table(PurePosixPath(name.lower()))]
    if len(names) == 1 and (named or not wanted or names[0].lower().endswith((".xlsx", ".json", ".zip"))):
        return files[names[0]], bool(named)
    if not names:
        raise InputError(f"{path}: holds no table. Give a zip with a .csv, .txt, .xlsx or .json file in it.")
    if wanted:
        raise InputError(f'{path}: has no single file "{wanted}". {suggestion(wanted, names)}')
    raise InputError(f'{path}: holds several tables: {listed(names)}. Choose one, like sheet = "{names[0]}".')


def _is_table(name: PurePosixPath) -> bool:
    is_hidden = name.name.startswith(".") or "__macosx" in name.parts
    return name.suffix in _TABLES and not is_hidden and not name.name.startswith(_NOTES)


def _bounded(file: io.BufferedIOBase | IO[bytes], path: Path, limit: int) -> bytes:
    """An archive may understate its sizes."""
    with file:
        if len(content := file.read(limit + 1)) > limit:
            raise _too_large(path, limit)
    return content


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path}: unpacks to more than the limit of {limit // 2**20} MB. Keep only the part that you need."
    )
