"""Reading the manual, so that tests can hold it to the code."""

import math
import re

from tests.support.cases import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL)


def key_row(key):
    default = "required" if key.default is None else "no limit" if key.default == math.inf else f"{key.default:g}"
    return f"| `{key.name}` | {key.unit}{', series' * key.series} | {key.unless_given or default} | {key.meaning} |"
