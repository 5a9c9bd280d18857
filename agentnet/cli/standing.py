"""What `agent` and `coordinator` do under a timetable."""

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from agentnet.deployment.service.logbook import Logbook
from agentnet.errors import RunError
from agentnet.files.run_archive import RunArchive
from agentnet.files.run_folder import RunFolder
from agentnet.model.microgrid.timetable import Timetable


@dataclass(frozen=True)
class Standing:
    """The folder is the same at every start, since it holds the state."""

    out: Path
    overwrite: bool
    keep: int
    runs: int | None

    @property
    def most_runs(self) -> float:
        return self.runs or math.inf

    @contextlib.contextmanager
    def opened(self, timetable: Timetable) -> Iterator[tuple[RunFolder, Logbook]]:
        with RunFolder(self.out) as folder:
            yield folder, Logbook(RunArchive(self.out, self.keep, self.overwrite), timetable)


def close_service(logbook: Logbook) -> NoReturn:
    sys.exit(RunError.exit_status if logbook.has_failed else 0)
