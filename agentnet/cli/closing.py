"""How a command that has a result ends."""

import sys
from typing import NoReturn

from agentnet.defaults import NOT_CONVERGED
from agentnet.files.run_folder import RunFolder
from agentnet.model.any_result import AnyResult
from agentnet.model.ledger import Ending
from agentnet.views.closing_table import print_closing_table


def exit_status(ending: Ending) -> int:
    return 0 if ending is Ending.CONVERGED else NOT_CONVERGED


def close_with(result: AnyResult, folder: RunFolder) -> NoReturn:
    print_closing_table(result, folder.path)
    sys.exit(exit_status(result.status))
