"""The one table that names the methods. It imports none until it is needed, so that --help is instant."""

import math
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agentnet.errors import InputError, listed
from agentnet.model.disclosure import Disclosure

if TYPE_CHECKING:
    from agentnet.methods.base import Method
    from agentnet.model.ledger import Outcome
    from agentnet.model.network.roster import Seat
    from agentnet.model.options import Options
    from agentnet.model.problem import Part, Problem, Setting


@dataclass(frozen=True)
class Entry:
    """`code` has an import path for each kind of game that it solves. `features` are the optional keys that it takes.

    Beyond `default_up_to` slots, a later method that can solve the game is the quicker default.
    The last three are its words in a report: what its rounds are called, and what to do if they diverge or fall short.
    """

    name: str
    code: Mapping[str, str]
    features: frozenset[str] = frozenset()
    has_step: bool = False
    has_momentum: bool = False
    is_also_central: bool = False
    default_up_to: float = math.inf
    finds_infeasibility: bool = False
    is_masked: bool = False
    rounds_are: str = "rounds"
    if_diverged: str = ""
    if_stuck: Mapping[str, str] | None = None

    def load(self, kind: str) -> Any:
        return pkgutil.resolve_name(f"agentnet.methods.{self.code[kind]}")


_SHARED_LIMITS = frozenset({"total_import_max", "total_export_max"})
_CONNECTION = frozenset({"import_tariff", "export_tariff", "demand_charge", "lost_load_price"})
_EVERYTHING = _SHARED_LIMITS | _CONNECTION | {"behaviour", "final_value", "cost_points", "one_way"}
_NO_EXTREMES = "Leave out any limit that is only a huge number, check the costs for extremes, or raise --tol."
_USE_NEWTON = "Use --method newton, which tells nearly equal costs apart far sooner."
_RESCALE = "Rescale the variables so that the costs are about equally steep in all directions."
_SHORTER_STEP = "If you gave --step, make it smaller or leave it out. Otherwise the game is not strongly monotone."

# In both lists, the default is the first that can solve the game.
_AMONG_AGENTS = (
    Entry(
        "newton",
        {"microgrid": "newton.method:Newton"},
        _EVERYTHING,
        default_up_to=288,
        finds_infeasibility=True,
        is_masked=True,
        rounds_are="iterations",
        if_stuck={"microgrid": _NO_EXTREMES},
    ),
    Entry(
        "price-consensus",
        {"microgrid": "price_consensus.method:PriceConsensus"},
        _SHARED_LIMITS | {"behaviour", "final_value"},
        if_diverged="Prices rose without end, so the limits cannot all be met.",
        if_stuck={"microgrid": _USE_NEWTON},
    ),
    Entry(
        "anderson",
        {"general": "anderson.method:Anderson"},
        frozenset({"[shared]"}),
        is_also_central=True,
        rounds_are="sweeps",
        if_diverged="The game is not monotone, has no equilibrium, or cannot keep its shared constraints.",
        if_stuck={"general": _RESCALE},
    ),
    Entry(
        "gradient-tracking",
        {"microgrid": "gradient_tracking.players:for_device", "general": "gradient_tracking.players:for_game"},
        frozenset({"weights"}),
        has_step=True,
        has_momentum=True,
        if_diverged=_SHORTER_STEP,
        if_stuck={"microgrid": _USE_NEWTON, "general": _RESCALE},
    ),
)
_OWN_ALGORITHM = Entry(
    "an algorithm of your own",
    {"general": "own_algorithm:OwnAlgorithm"},
    frozenset({"weights"}),
    has_step=True,
    if_diverged="Make its step smaller.",
    if_stuck={"general": "Try another step."},
)
_CENTRAL = (
    Entry(
        "potential",
        {"microgrid": "central.potential:solve_potential"},
        _EVERYTHING,
        if_stuck={"microgrid": _NO_EXTREMES},
    ),
    *(entry for entry in _AMONG_AGENTS if entry.is_also_central),
    Entry(
        "projected-gradient",
        {"microgrid": "central.gradient_players:solve_microgrids", "general": "central.gradient_players:solve_game"},
        has_step=True,
        if_diverged=_SHORTER_STEP,
        if_stuck={"microgrid": "Leave --method and --step out.", "general": _RESCALE},
    ),
)
METHODS = tuple(entry.name for entry in _AMONG_AGENTS)
CENTRAL_METHODS = tuple(entry.name for entry in _CENTRAL)
ENTRIES = {entry.name: entry for entry in (*_AMONG_AGENTS, *_CENTRAL)}


def is_own_algorithm(method: str) -> bool:
    return ":" in method


def entry_of(method: str) -> Entry:
    """A result may be of a later release, whose method is not known."""
    return _OWN_ALGORITHM if is_own_algorithm(method) else ENTRIES.get(method, Entry(method, {}))


def choose_method(
    setting: "Setting",
    features: set[str],
    method: str | None,
    step: float | None = None,
    central: bool = False,
    momentum: object = None,
) -> str:
    """The default method for a game, or the given one if it can solve it. No graph bears on a central one."""
    entries, features = (_CENTRAL, features - {"weights"}) if central else (_AMONG_AGENTS, features)
    if (
        method
        and method not in (names := [entry.name for entry in entries])
        and (central or not is_own_algorithm(method))
    ):
        own = "" if central else ', or name your own like "mine:GradientPlay"'
        raise InputError(f'the method "{method}" is not known here. Choose {" or ".join(names)}{own}.')
    able = [entry.name for entry in entries if not _objection(entry, setting, features, step, momentum)]
    if not method and able:
        return next((name for name in able if setting.series_length <= ENTRIES[name].default_up_to), able[0])
    chosen = entry_of(method) if method else entries[-1]
    if objection := _objection(chosen, setting, features, step, momentum):
        remedies = [f"use the method {able[0]}"] if able else []
        remedies += [f"leave the {name} out" for name, given in (("step", step), ("momentum", momentum)) if given]
        remedies += ["leave the weights out"] if "weights" in features and not remedies else []
        raise InputError(f"{chosen.name} {objection}. {', or '.join(remedies).capitalize()}.")
    return method or chosen.name


def require_disclosure(method: str, setting: "Setting", level: str) -> None:
    """Gossip shows neighbours more than a low level would keep from the coordinator, and any of them may be it."""
    if level == Disclosure.EVERYTHING or entry_of(method).is_masked:
        return
    able = [entry.name for entry in _AMONG_AGENTS if entry.is_masked and setting.KIND in entry.code]
    remedy = f'Use the method {able[0]} in all files, or write "everything"' if able else 'Write "everything"'
    raise InputError(f'{method} cannot keep disclose = "{level}", since it shows strategies to all. {remedy}.')


def create_method(part: "Part", seat: "Seat", options: "Options") -> "Method":
    method: Method = entry_of(options.method).load(part.setting.KIND)(part, seat, options)
    return method


def solve_centrally(problem: "Problem", options: "Options") -> "Outcome":
    outcome: Outcome = ENTRIES[options.method].load(problem.setting.KIND)(problem, options)
    return outcome


def import_methods() -> None:
    """For a process that forks agents, which then share the pages."""
    for entry in _AMONG_AGENTS:
        for kind in entry.code:
            entry.load(kind)


def _objection(
    entry: Entry, setting: "Setting", features: set[str], step: float | None, momentum: object
) -> str | None:
    if setting.KIND not in entry.code:
        return f"solves only {' and '.join(entry.code)} games"
    if step and not entry.has_step:
        return "has no step"
    if momentum and not entry.has_momentum:
        return "has no momentum"
    if lacking := sorted(features - entry.features):
        return f"cannot keep {listed(lacking)}"
    return None
