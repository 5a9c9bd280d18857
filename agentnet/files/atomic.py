"""Files that are either whole or absent."""

import os
from collections.abc import Mapping
from pathlib import Path


def write_atomically(contents: Mapping[Path, bytes], mode: int = 0o666) -> None:
    """Write all files aside and then move them into place, in order. If a write fails, nothing is replaced.

    With several, the last vouches for the others: it is absent while they are a mix of old and new.
    """
    drafts = {path: path.with_name(f"{path.name}.{os.getpid()}.part") for path in contents}
    try:
        for path, content in contents.items():
            with open(drafts[path], "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if len(drafts) > 1:
            next(reversed(drafts)).unlink(missing_ok=True)
        for path, draft in drafts.items():
            draft.replace(path)
    except BaseException:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
        raise
