"""The line that says which method plays, where the user has named none."""

import click

from agentnet.methods.table import ENTRIES, METHODS
from agentnet.model.problem import Setting


def tuning_of(step: object, momentum: object) -> str:
    return "a step" if step else "momentum" if momentum else ""


def say_method(method: str, setting: Setting, tuning: str = "", is_stored: bool = False) -> None:
    earlier = [ENTRIES[name] for name in METHODS[: METHODS.index(method)]] if method in METHODS else []
    limits = [entry.default_up_to for entry in earlier if setting.KIND in entry.code]
    if is_stored:
        why = "as in the run that is resumed"
    elif tuning:
        why = f"since {tuning} is given"
    elif limits and (slots := setting.series_length) > max(limits):
        why = f"the quicker default beyond {max(limits):g} slots, and this game has {slots}"
    else:
        why = "the default for this game"
    click.echo(f"Method: {method}, {why}.", err=True)
