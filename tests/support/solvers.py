"""The two ways of solving that take every key."""

import pytest

from tests.support import cases


def newton(document, **options):
    return cases.play(document, "newton", **options)


BOTH = [pytest.param(cases.solve, id="solve"), pytest.param(newton, id="newton")]
