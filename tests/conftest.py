import os

from agentnet.runtime.local.spawning import ONE_BLAS_THREAD

os.environ.update(ONE_BLAS_THREAD)  # before NumPy is imported

import pytest

from tests.support import browser
from tests.support.commands import Shell
from tests.support.network import Network
from tests.support.sabotage import Sabotage

# These need root or a browser.
SLOW_FIXTURES = {"network", "opened"}


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="add the slow tests, and those that need more than Python")
    parser.addoption("--fail-on-skip", action="store_true", help="fail the tests that would skip")


@pytest.hookimpl(tryfirst=True)  # so that -m sees the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")
    if is_quick_run(config):
        left_out = [item for item in items if item.get_closest_marker("slow") and not is_named(item)]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]


def is_quick_run(config):
    return not config.getoption("--all") and "slow" not in config.getoption("markexpr")


def is_named(item):
    """Whether the command line gives its node id, with or without the parameters."""
    here = item.config.invocation_params.dir
    named = (argument.partition("::") for argument in item.config.args)
    return any(
        name in (item.name, item.originalname) and (here / file).resolve() == item.path.resolve()
        for file, _, name in named
    )


def pytest_terminal_summary(terminalreporter, config):
    # The workers collect, so pytest's own count of deselected tests never gets here.
    if is_quick_run(config) and not all("::" in argument for argument in config.args):
        terminalreporter.write_line("Tests marked slow were left out. Add them with --all, or name one by its node id.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--fail-on-skip"):
        report.outcome, report.longrepr = "failed", f"may not be skipped here: {report.longrepr}"
    return report


@pytest.fixture
def shell(tmp_path):
    """Runs commands, and fails the test if they leave a process or a temporary file behind."""
    with Shell(tmp_path) as shell:
        yield shell


@pytest.fixture
def sabotage(shell):
    return Sabotage(shell)


@pytest.fixture
def network(shell, sabotage):
    """Three hosts and a desk, each in a network namespace and with a home of its own."""
    with Network(shell) as network:
        yield network


@pytest.fixture
def opened():
    """Opens a URL in Chromium, for the length of a with block."""
    return browser.opened
