"""How a command that has a result ends."""

import sys
from typing import NoReturn

from agentnet.files.result_files import render_files
from agentnet.files.run_folder import RunFolder
from agentnet.model.ledger import Ending
from agentnet.model.result import Result
from agentnet.views.closing_table import print_closing_table

NOT_CONVERGED = 3


def close_with(result: Result, folder: RunFolder) -> NoReturn:
    folder.publish_result(render_files(result))
    print_closing_table(result, folder.path)
    sys.exit(0 if result.status is Ending.CONVERGED else NOT_CONVERGED)
