import os

from agentnet.runtime.local.spawning import ONE_BLAS_THREAD

os.environ.update(ONE_BLAS_THREAD)  # before NumPy is imported

import pytest

from tests.support.commands import Shell
from tests.support.network import Network
from tests.support.sabotage import Sabotage


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="fail the tests that would skip")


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
