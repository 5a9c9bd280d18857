"""How a command that has a result ends."""

import sys
from typing import NoReturn

from agentnet.defaults import NOT_CONVERGED
from agentnet.files.result_files import load_result, render_files
from agentnet.files.run_folder import RunFolder
from agentnet.model.ledger import Ending
from agentnet.model.result import Result
from agentnet.views.closing_table import print_closing_table
from agentnet.views.web.report import REPORT_FILE, render_report


def exit_status(ending: Ending) -> int:
    return 0 if ending is Ending.CONVERGED else NOT_CONVERGED


def publish(result: Result, folder: RunFolder) -> None:
    folder.publish_result({**render_files(result), REPORT_FILE: render_report(result)})


def close_with(result: Result, folder: RunFolder) -> NoReturn:
    print_closing_table(result, folder.path)
    sys.exit(exit_status(result.status))


def close_if_finished(folder: RunFolder, fingerprint: str) -> None:
    """There is nothing to resume of a run that got to its end."""
    if folder.result_file.exists() and not folder.has_checkpoints:
        result = load_result(folder.path)
        if result.fingerprint == fingerprint:
            close_with(result, folder)
