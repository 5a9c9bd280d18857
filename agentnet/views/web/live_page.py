"""The page of a run under way."""

from functools import singledispatch

import numpy as np

from agentnet.model.microgrid.setting import MicrogridSetting
from agentnet.model.network.roster import Roster
from agentnet.model.problem import Setting
from agentnet.model.result import convergence_rows
from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.views.reading import Reading, health_in_words
from agentnet.views.web import figures
from agentnet.views.web.graph_figures import graph_figures
from agentnet.views.web.page import Block, Page, captioned, element, heading
from agentnet.views.web.report import CONVERGENCE_NOTE
from agentnet.views.wording import with_unit

WAITING_PAGE = Page("agentnet", [Block("outcome", element("p", "Waiting for the run to start.", "busy"))], False)


def live_page(snapshot: Snapshot, reading: Reading) -> Page:
    info = snapshot.info
    assert info
    tone = "good" if reading.status == "converged" else "bad" if snapshot.is_final or reading.stall else "busy"
    healths = [agent.health for agent in snapshot.agents]
    notes = [f"{reading.method}; {len(healths)} agents: {health_in_words(healths)}"]
    if snapshot.ending:
        notes.append("Costs and schedules are not sent to monitors. They are in the coordinator's result folder.")
    status = [
        element("h1", reading.scenario),
        element("p", reading.headline[:1].upper() + reading.headline[1:], tone),
        *(element("p", note, "note") for note in notes),
        *(element("p", trouble, "trouble") for trouble in reading.troubles),
    ]
    curves = figures.convergence({"": convergence_rows(snapshot.history)}, reading.tolerance)
    world, clusters = graph_figures(info.roster, snapshot.agents)
    blocks = [
        Block("outcome", "".join(status)),
        *([Block("convergence", element("p", CONVERGENCE_NOTE, "note"), curves)] if snapshot.history else []),
        captioned("world", "Who talks to whom about the whole game", world),
        captioned("clusters", "Who talks to whom inside each cluster", clusters),
        *_market(info.setting, info.roster, snapshot),
    ]
    return Page(f"{reading.scenario}: {'stalled' if reading.stall else reading.status}", blocks, snapshot.is_final)


@singledispatch
def _market(setting: Setting, roster: Roster, snapshot: Snapshot) -> list[Block]:
    return []


@_market.register
def _(setting: MicrogridSetting, roster: Roster, snapshot: Snapshot) -> list[Block]:
    pairs = zip(roster.clusters, snapshot.clusters, strict=True)
    imports = {cluster.name: series.get("import", np.empty(0)) for cluster, series in pairs}
    if any(len(series) != setting.horizon.slots for series in imports.values()):
        return []
    price = {"price": setting.market.price(np.sum(list(imports.values()), axis=0))}
    return [
        heading("about-market", "The market as it settles"),
        captioned("price", "Price", figures.by_slot(price, with_unit("Price", setting.units.price), setting.horizon)),
        captioned(
            "imports", "Imports", figures.by_slot(imports, with_unit("Import", setting.units.power), setting.horizon)
        ),
    ]
