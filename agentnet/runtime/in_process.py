"""All agents in this process, taking turns: the same method code, with no sockets and no masks."""

import time
from collections import deque
from collections.abc import Callable, Mapping

from agentnet.errors import InputError, RunError
from agentnet.methods.base import Hear, Method, Talk, Tell
from agentnet.model.ledger import Ending, Outcome, tally
from agentnet.model.network.roster import Roster


def run_in_process(
    roster: Roster, methods: Mapping[str, Method], on_round: Callable[[], None] = lambda: None
) -> Outcome:
    hops, speaker = dict.fromkeys(methods, 0), methods[roster.agents[roster.sum_tree().root]]
    converse({name: method.open({}) for name, method in methods.items()}, hops)
    began = time.perf_counter()
    while (ending := speaker.progress.ending) is None:
        converse({name: method.round() for name, method in methods.items()}, hops)
        on_round()
    seconds, progress = time.perf_counter() - began, speaker.progress
    if ending is Ending.INFEASIBLE:
        own_reasons = dict.fromkeys(method.progress.own_reason for method in methods.values())
        raise InputError(progress.reason, *filter(None, own_reasons))
    contributions = {name: method.contribution() for name, method in methods.items()}
    totals = tally(roster, contributions)
    figures = {
        name: methods[name].settle(totals[cluster.name]) for cluster in roster.clusters for name in cluster.agents
    }
    estimates = {name: method.progress.estimates for name, method in methods.items() if method.progress.estimates}
    paths = {name: method.progress.path for name, method in methods.items()}
    return Outcome(
        ending,
        progress.round,
        seconds,
        progress.history,
        contributions,
        figures,
        paths,
        max(hops.values()),
        progress.reason,
        estimates,
    )


def converse(talks: Mapping[str, Talk[None]], hops: dict[str, int]) -> None:
    """Let each agent go on for as long as it has what it waits for, until all are through."""
    told: dict[tuple[str, int], dict[str, tuple[bytes, int]]] = {}
    waits: dict[str, Hear] = {}
    ready: deque[tuple[str, Hear | None]] = deque((name, None) for name in talks)
    while ready:
        name, request = ready.popleft()
        send = talks[name].send
        try:
            while True:
                payloads = None
                if request:
                    inbox = told.get((name, request.step), {})
                    if len(inbox) < len(request.lengths):
                        waits[name] = request
                        break
                    frames = [inbox[other] for other in request.lengths]
                    payloads, hops[name] = (
                        [payload for payload, _ in frames],
                        max([hops[name], *[n for _, n in frames]]),
                    )
                said, request = send(payloads), None
                if type(said) is Tell:
                    frame = said.payload, hops[name] + 1
                    for other in said.neighbours:
                        (inbox := told.setdefault((other, said.step), {}))[name] = frame
                        if (wait := waits.get(other)) and wait.step == said.step and len(inbox) == len(wait.lengths):
                            ready.append((other, waits.pop(other)))
                elif type(said) is Hear:
                    request = said
                else:
                    raise RunError(f"{name} was told a value that is not finite. Check the game for extreme values.")
        except StopIteration:
            continue
    assert not waits, f"{list(waits)} wait for each other"
