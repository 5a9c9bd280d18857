"""The benchmarks. Each section prints a Markdown table; compare figures only within one run."""

import os
import platform
import sys
import tempfile
from pathlib import Path

import click

from agentnet.runtime.local.spawning import ONE_BLAS_THREAD

os.environ.update(ONE_BLAS_THREAD)  # before NumPy is imported

from benchmarks.sections import SECTIONS, Bench


@click.command()
@click.argument("names", metavar=f"[{'|'.join(SECTIONS)}]...", nargs=-1, type=click.Choice(SECTIONS))
@click.option("--disropt-python", default=sys.executable, help="An interpreter that has disropt and mpi4py.")
def main(names, disropt_python):
    """Run the named sections, or all of them."""
    print(f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or SECTIONS:
            print(f"\n## {name}\n", flush=True)
            for number, cells in enumerate(SECTIONS[name](Bench(Path(folder), disropt_python))):
                print("|", " | ".join(map(str, cells)), "|", flush=True)
                if number == 0:
                    print("|" + " --- |" * len(cells))


if __name__ == "__main__":
    main()
