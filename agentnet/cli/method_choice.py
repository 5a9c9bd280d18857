"""The line that says which method plays, where the user has named none."""

import click

from agentnet.methods.table import ENTRIES, METHODS
from agentnet.model.problem import Setting


def say_method(method: str, setting: Setting, tuning: object = None, is_stored: bool = False) -> None:
    earlier = [ENTRIES[name] for name in METHODS[: METHODS.index(method)]] if method in METHODS else []
    limits = [entry.default_up_to for entry in earlier if setting.KIND in entry.code]
    if is_stored:
        why = "as in the run that is resumed"
    elif tuning:
        why = "since a step is given, or momentum"
    elif limits and (slots := setting.series_length) > max(limits):
        why = f"the quicker default beyond {max(limits):g} slots, and this game has {slots}"
    else:
        why = "the default for this game"
    click.echo(f"Method: {method}, {why}.", err=True)
