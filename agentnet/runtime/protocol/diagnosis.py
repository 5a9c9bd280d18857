"""Which host or agent is to blame for links that do not come up."""

import ipaddress
from collections import Counter
from collections.abc import Mapping, Sequence

from agentnet.errors import listed
from agentnet.runtime.protocol.messages import Status


def host_of(status: Status) -> str:
    """Empty in a local run."""
    scheme, _, place = status.addresses[0].partition("://") if status.addresses else ("", "", "")
    return place.rpartition(":")[0].strip("[]") if scheme == "tcp" else ""


def broken_links(statuses: Mapping[str, Status], relay: str) -> str:
    """Empty if all links work between these agents. A link fails only if neither end can dial the other."""
    if not (pairs := _failing_pairs(statuses)):
        return ""
    hosts = {name: host_of(status) for name, status in statuses.items()}

    def shown(name: str) -> str:
        return f"{name} ({''.join(statuses[name].addresses[:1]).removeprefix('tcp://')})"

    one, other = pairs[0]
    if not (relay or any(hosts.values())):
        return f"{one} and {other} do not answer each other. A process has stopped, or this machine is overloaded."
    more = f", nor {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
    finding = f"{shown(one)} and {shown(other)} cannot reach each other{more}."
    if relay:
        finding += f" The relay at {relay} does not join them either."
        if len(common := set(pairs[0]).intersection(*pairs)) == 1:
            return f"{finding} All that fail end on {common.pop()}. Check that it can reach the relay."
        return f"{finding} Check that it runs, and can be reached."
    involved = dict.fromkeys(name for pair in pairs for name in pair)
    hidden = [name for name in involved if _is_loopback(hosts[name])]
    if hidden and len(set(map(_is_loopback, hosts.values()))) > 1:
        return f"{finding} {listed(hidden, 3)} advertises only a loopback address. Give it --advertise, or use a relay."
    sides = [{hosts[one], hosts[other]} for one, other in pairs]
    counts = Counter(host for side in sides for host in side).most_common(2)
    if counts[0][1] == len(pairs) and (len(counts) == 1 or counts[1][1] < len(pairs)):
        return f"{finding} All that fail end on {counts[0][0]}. Check that host's firewall and routes, or use a relay."
    return f"{finding} Open one end's port, with --bind and --advertise, or use a relay."


def cut_off(statuses: Mapping[str, Status], neighbours: Mapping[str, Sequence[str]]) -> list[str]:
    """A few agents without whom no link fails. Of a link's two ends, it takes the one with fewer links that work.

    Only at the start does each agent wait on all its links, so a stall in later rounds gets no one blamed.
    """
    pairs, chosen = _failing_pairs(statuses) if any(not own.round for own in statuses.values()) else [], []
    while pairs:
        failing = Counter(name for pair in pairs for name in pair)
        chosen.append(worst := max((count, -len(neighbours[name]), name) for name, count in failing.items())[2])
        pairs = [pair for pair in pairs if worst not in pair]
    return chosen


def _failing_pairs(statuses: Mapping[str, Status]) -> list[tuple[str, str]]:
    return sorted({(min(n, o), max(n, o)) for n, own in statuses.items() for o in own.unanswered if o in statuses})


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
