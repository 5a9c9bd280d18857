"""What agents who keep to the protocol can work out from their own frames of a recorded newton run."""

from collections import namedtuple
from itertools import combinations, count

import numpy as np
from scipy.optimize import least_squares

from agentnet.methods.agreement.tree_sum import mask
from agentnet.methods.newton import scales
from agentnet.methods.newton.block import Block
from agentnet.methods.newton.iteration import Formats, Step
from tests.support import cases
from tests.support.wiretap import recorded

Broadcast = namedtuple("Broadcast", "gap markup_predictor price_predictor weights markup_step price_step length")


def among_neighbours():
    """The small game on complete graphs, with mg1/g1 where it is its microgrid's root and hears mg1/g2."""
    document = {**cases.case("small"), "network": {"topology": "complete"}}
    document["microgrid"][0]["generator"].reverse()
    return document


class View:
    """The frames and secrets of some agents' own links, with the graphs and what the first of them was handed."""

    def __init__(self, folder, scenario, *names):
        self.names, self.part, self.seats = names, scenario.parts()[names[0]], scenario.roster.seats()
        self.frames, greetings = ([m for m in kind if {m.sender, m.receiver} & {*names}] for kind in recorded(folder))
        self._halves = {(greeting.sender, greeting.receiver): greeting.secret for greeting in greetings}
        formats = Formats(self.part)
        self._in_cluster = {Step.RESPONSES: formats.responses, Step.DRIFTS: formats.drifts}
        self.formats = self._in_cluster | {
            Step.MAGNITUDES: scales.FORMAT,
            Step.MARKET_RESPONSES: formats.market_responses,
            Step.MARKET_DRIFTS: formats.market_drifts,
            Step.LENGTH_VOTE: formats.length,
        }

    def unmasked(self, senders, number, step):
        """The sum of these agents' frames, less every mask in it that is known here."""
        heard = {f.sender: f.payload for f in self.frames if (f.round, f.step) == (number, step)}
        total = sum(int.from_bytes(heard[sender], "little") for sender in senders)
        for name in (name for sender in senders for name in self._branch(sender, step)):
            for other in self._place(name, step)[0]:
                if (name, other) in self._halves:
                    secret = b"".join(sorted((self._halves[name, other], self._halves[other, name])))
                    total -= mask(secret, number, step, self.formats[step].length) * (1 if name < other else -1)
        return total

    def opened(self, senders, number, step):
        return self.formats[step].decode(self.unmasked(senders, number, step))

    def children(self, step):
        return self._place(self.names[0], step)[1].children

    def came_down(self, number, step):
        return next((np.frombuffer(f.payload) for f in self.frames if (f.round, f.step) == (number, step)), None)

    def broadcasts(self):
        for number in count():
            if (length := self.came_down(number, Step.LENGTH)) is None:
                return
            first, second = (self.came_down(number, s) for s in (Step.MARKUP_PREDICTOR, Step.MARKUP_CORRECTOR))
            prices = [self.came_down(number, s) for s in (Step.PRICE_PREDICTOR, Step.PRICE_CORRECTOR)]
            yield Broadcast(first[-2], first[:-2], prices[0], second[-2:], second[:-2], prices[1], length[0])

    def block(self, programme):
        """As its holder would start it."""
        price, _, whole = self.came_down(0, Step.SCALES)
        block = Block(programme, self.part.microgrid.power_scale(self.part.horizon), whole, price)
        block.restore(block.start())
        return block

    def _place(self, name, step):
        seat = self.seats[name]
        if step in self._in_cluster:
            return seat.cluster.neighbours, seat.cluster.branch
        return seat.world.neighbours, seat.world_sums

    def _branch(self, name, step):
        return [name, *(n for child in self._place(name, step)[1].children for n in self._branch(child, step))]


def replay(block, broadcasts, share_of_markup=0):
    """The powers at which a block would aim, in each predictor and corrector, on hearing these broadcasts."""
    price, aims = 0.0, []
    for said in broadcasts:
        block.linearise(price)
        block.aim(said.price_predictor - share_of_markup * said.markup_predictor)
        aims.append(block.programme.power(block.x + block.step[: len(block.x)]))
        step = said.price_step - share_of_markup * said.markup_step
        block.prepare_corrector(said.gap)
        block.aim(step, said.weights)
        aims.append(block.programme.power(block.x + block.step[: len(block.x)]))
        block.advance(said.length)
        price = price + said.length * step
    return np.array(aims)


def own_imports(view, broadcasts):
    """The connection has no private cost, so every agent of a microgrid can play it."""
    part = view.part
    return replay(view.block(part.microgrid.connection(part.market, part.horizon)), broadcasts, share_of_markup=1)


def costs_from_prices(view, iterations):
    """The a and b of the microgrid's other devices, from what came down the trees and nothing else.

    Every step aims at the balance, so the others' aims add up to what is left of the demand. Fit costs that do so.
    """
    part, heard = view.part, list(view.broadcasts())[:iterations]
    others = [device for device in part.microgrid.devices if device.name != part.device_name]
    left = part.microgrid.demand - own_imports(view, heard) - replay(view.block(part.programme()), heard)

    def aims(device, cost, count):
        programme = device.programme({"a": cost[0], "b": cost[1], "c": 0.0}, part.horizon)
        return replay(view.block(programme), heard[:count]).ravel()

    def misfit(costs, count):
        return (
            sum(aims(*pair, count) for pair in zip(others, costs.reshape(-1, 2), strict=True))
            - left[: 2 * count].ravel()
        )

    def slopes(costs, count):
        pairs = zip(others, costs.reshape(-1, 2), strict=True)
        return np.transpose(
            [(aims(d, c + h, count) - aims(d, c - h, count)) / (2 * h.sum()) for d, c in pairs for h in nudges]
        )

    def fitted(costs, count):
        return least_squares(misfit, costs, slopes, (0, np.inf), x_scale="jac", gtol=1e-14, max_nfev=25, args=(count,))

    nudges, costs = np.diag([1e-6, 1e-4]), np.tile([0.1, 10.0], len(others))
    for steps in range(1, len(heard) + 1):  # a poor guess would leave its bounds in the later iterations
        costs = (best := fitted(costs, steps)).x
    # A fit often has nearly the right costs at the wrong devices. Only the right one leaves no misfit.
    for one, other in 3 * list(combinations(range(len(others)), 2)):
        if best.cost < 1e-18:
            break
        swapped = best.x.reshape(-1, 2).copy()
        swapped[[one, other]] = swapped[[other, one]]
        best = min(best, fitted(swapped.ravel(), len(heard)), key=lambda fit: fit.cost)
    return {device.name: tuple(cost) for device, cost in zip(others, best.x.reshape(-1, 2), strict=True)}


def cost_from_first_terms(view, device, series):
    """A lone generator's first response is 1 / (2 a + k) and its drift −(2 a g + b) times that, for a known k."""
    part, price = view.part, view.came_down(0, Step.SCALES)[0]
    costless = view.block(device.programme(dict.fromkeys("abc", 0.0), part.horizon))
    costless.linearise(0.0)
    series, slots = series * part.microgrid.power_scale(part.horizon), part.horizon.slots
    response, power, drift = series[0] / price, series[-2 * slots], series[-slots]
    twice_a = 1 / response - 1 / costless.respond()[0][0]
    return twice_a / 2, -drift / response - twice_a * power


def rivals_imports(view):
    """What all other microgrids together aim to import in each step: the total, which μ shows, less one's own."""
    heard = list(view.broadcasts())
    before = np.cumsum([0 * heard[0].markup_step, *(said.length * said.markup_step for said in heard)], axis=0)
    markups = [at + step for at, s in zip(before, heard, strict=False) for step in (s.markup_predictor, s.markup_step)]
    return np.array(markups) / view.part.market.slope - own_imports(view, heard)
