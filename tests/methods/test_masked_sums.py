"""Exact sums, their masks, and votes."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from agentnet.errors import RunError
from agentnet.methods.agreement.fixed_point import CANDIDATES, LARGEST_ENTRY, LARGEST_FIGURE, MOST_TERMS, Format, Terms
from agentnet.methods.agreement.tree_sum import TreeSum, mask
from agentnet.methods.base import Hear, Reject
from agentnet.methods.newton import votes
from agentnet.model.network import topologies
from agentnet.model.network.roster import Branch, Cluster, Roster
from agentnet.runtime.in_process import converse

FORM = Format(6, 3, has_vote=True)
ENTRY_UNIT, FIGURE_UNIT = Fraction(1, 2**72), Fraction(1, 2**250)


def number(rng, least, most):
    """Of any sign and size, and often of so few bits that it lies just where words are split."""
    digits = rng.choice([rng.random(), rng.randrange(8) / 8, math.nextafter(0.5, 0), math.nextafter(1, 0)])
    return rng.choice([-1, 1]) * math.ldexp(digits, rng.choice([rng.randint(least, most), rng.randint(-10, -5)]))


def drawn_terms(rng):
    series = np.array([number(rng, -80, 43) for _ in range(6)])
    return Terms(series, [number(rng, -260, 249) for _ in range(3)], rng.randint(0, CANDIDATES))


def summed(all_terms, rng, form=FORM):
    total = 0
    for terms in all_terms:
        total = int.from_bytes(form.to_bytes(total + form.encode(terms, rng.getrandbits)), "little")
    return form.decode(total)


def exact(values, unit):
    return float(sum(int(Fraction(value) / unit) for value in values) * unit)


def plain(terms):
    return terms.series.tolist(), terms.figures, terms.vote


@pytest.mark.parametrize("seed", range(30))
def test_a_sum_is_exact_whatever_the_order_signs_and_sizes(seed):
    rng = random.Random(seed)
    all_terms = [drawn_terms(rng) for _ in range(rng.choice([1, 2, 5, 40]))]
    total = summed(all_terms, rng)
    series, figures, cast = zip(*all_terms, strict=True)
    np.testing.assert_array_max_ulp(total.series, [exact(entry, ENTRY_UNIT) for entry in np.transpose(series)], 1)
    assert total.figures == [exact(figure, FIGURE_UNIT) for figure in np.transpose(figures)]
    assert total.vote == min(cast)
    assert plain(summed(rng.sample(all_terms, len(all_terms)), rng)) == plain(total)


def test_an_entry_is_encoded_to_the_last_bit():
    rng = random.Random(0)
    for value in [n / 512 for n in range(-5, 6)] + [number(rng, -80, 43) for _ in range(2000)]:
        assert Format(1).encode(Terms(np.array([value])), rng.getrandbits) == int(Fraction(value) / ENTRY_UNIT), value


def test_large_terms_that_cancel_leave_a_small_one_whole():
    all_terms = [Terms(np.full(6, value), [value] * 3) for value in (1e12, 2.0**-70, -1e12)]
    assert plain(summed(all_terms, random.Random(0))) == ([2.0**-70] * 6, [2.0**-70] * 3, CANDIDATES)


@pytest.mark.parametrize("count", [2000, MOST_TERMS])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_most_terms_at_the_limit_do_not_spill(count, sign):
    series = sign * math.nextafter(LARGEST_ENTRY, 0) * np.array([1, 1, -1, 0, -1, 1])
    figures = sign * math.nextafter(LARGEST_FIGURE, 0) * np.array([1, -1, 1])
    total = summed([Terms(series, figures.tolist())] * count, random.Random(0))
    np.testing.assert_array_max_ulp(total.series, count * series + 0.0, 1)
    assert (total.figures, total.vote) == ((count * figures).tolist(), CANDIDATES)


@pytest.mark.parametrize("factor", [1, -1, 1e30, math.inf, -math.inf, math.nan])
def test_overflow_and_nan_are_refused(factor):
    for terms in Terms(np.array([0, 1, factor * LARGEST_ENTRY, 0, 0, 0])), Terms(None, [0, factor * LARGEST_FIGURE, 1]):
        with pytest.raises(RunError, match="too large"):
            FORM.encode(terms, random.Random(0).getrandbits)


def test_missing_parts_count_as_zeros():
    all_terms = [Terms(np.full(6, -1.5)), Terms(None, [-2.0, 0.0, -3.0]), Terms(vote=7), Terms()]
    assert plain(summed(all_terms, random.Random(0))) == ([-1.5] * 6, [-2.0, 0.0, -3.0], 7)


def climb(graph, all_terms, rng):
    """Under fresh secrets: what `up` gives each agent, what `down` then gives it, and the frames that went up."""
    members = tuple(map(str, range(graph.size)))
    seats = Roster((Cluster("m", members, graph),), graph).seats()
    secrets = {frozenset(f"m/{end}" for end in edge): rng.randbytes(64) for edge in graph.edges}
    totals, answers, frames = {}, {}, {}

    def talk(seat, terms):
        own = {other: secrets[frozenset((seat.name, other))] for other in seat.neighbours}
        sums, said = TreeSum(seat.name, seat.world.neighbours, seat.world_sums, own), None
        going_up = sums.up(3, 0, FORM, terms)
        try:
            while True:
                if not isinstance(request := going_up.send(said), Hear):
                    frames[seat.name] = request.payload
                said = yield request
        except StopIteration as stop:
            totals[seat.name] = total = stop.value
        answers[seat.name] = yield from sums.down(1, 6, total and total.series)

    talks = {name: talk(seat, terms) for (name, seat), terms in zip(seats.items(), all_terms, strict=True)}
    converse(talks, dict.fromkeys(seats, 0))
    return totals, answers, frames


@pytest.mark.parametrize("seed", range(25))
def test_masks_cancel_on_any_connected_graph(seed):
    rng, size = random.Random(seed), 1 + seed
    edges = [(node, rng.randrange(node)) for node in range(1, size)]
    edges += [rng.choices(range(size), k=2) for _ in range(rng.choice([0, 3, 100]))]
    all_terms = [drawn_terms(rng) for _ in range(size)]
    totals, answers, frames = climb(topologies.from_edges(size, edges), all_terms, rng)
    (total,) = filter(None, totals.values())
    assert plain(total) == plain(summed(all_terms, rng))
    assert [answer.tolist() for answer in answers.values()] == [total.series.tolist()] * size
    assert len(frames) == size - 1


def assert_uniform(payloads):
    bits = np.unpackbits(np.array([list(payload) for payload in payloads], np.uint8), axis=1)
    assert np.abs(bits.mean(axis=0) - 0.5).max() < 3 / math.sqrt(len(bits))  # six standard deviations
    assert len(set(payloads)) == len(payloads)


def test_every_bit_of_a_frame_is_a_coin_toss_under_fresh_secrets():
    rng, ring = random.Random(0), topologies.named("ring", 4)
    runs = [climb(ring, [Terms(np.ones(6), [1.0] * 3)] * 4, rng)[2] for _ in range(200)]
    for sender in runs[0]:
        assert_uniform([frames[sender] for frames in runs])


def test_no_two_steps_share_a_mask():
    assert_uniform([mask(bytes(64), n, step, 32).to_bytes(32) for n in (0, 1, 2, 256, 2**32) for step in range(32)])


@pytest.mark.parametrize("cast", [[20, 64, 64], [20, 20, 20], [20, 21, 50]])
def test_a_vote_shows_its_minimum_and_no_count(cast):
    form, rng = Format(has_vote=True), random.Random(0)
    totals = [sum(form.encode(Terms(vote=vote), rng.getrandbits) for vote in cast) for _ in range(200)]
    assert {form.decode(total).vote for total in totals} == {20}
    assert_uniform([form.to_bytes(total)[20 * form.length // CANDIDATES :] for total in totals])


def test_objections_are_random_wherever_there_are_secrets():
    sums = TreeSum("a", ("b",), Branch("b", ()), {"b": bytes(64)})
    assert_uniform([next(sums.up(0, 0, Format(has_vote=True), Terms(vote=0))).payload for _ in range(400)])


def test_an_answer_that_is_not_finite_is_neither_sent_nor_passed_on():
    bad = np.array([1.0, math.nan])
    with pytest.raises(RunError, match="not finite"):
        next(TreeSum("a", ("b",), Branch(None, ("b",)), {}).down(0, 2, bad))
    talk = TreeSum("b", ("a", "c"), Branch("a", ("c",)), {}).down(0, 2, None)
    next(talk)
    assert type(talk.send([bad.tobytes()])) is Reject
    next(talk)
    assert talk.send([bytes(16)]).payload == bytes(16)


def around(values):
    return [near for value in values for near in (math.nextafter(value, 0), value, math.nextafter(value, math.inf))]


def test_a_length_is_rounded_down_to_the_next_candidate():
    lengths = [votes.length_of(vote) for vote in range(CANDIDATES + 1)]
    assert lengths == sorted(set(lengths))
    for length in [*around(lengths), math.inf]:
        assert votes.length_of(votes.for_length(length)) == max(known for known in lengths if known <= length)
    assert votes.for_length(math.nan) == 0


def test_an_error_is_rounded_up_to_the_next_candidate():
    errors = [votes.error_of(vote) for vote in range(CANDIDATES + 1)]
    for error in [0.0, 1e-300, *around(errors[1:])]:
        assert votes.error_of(votes.for_error(error)) == min(known for known in errors if known >= error)
    assert [votes.for_error(error) for error in (1.0, 7.0, math.inf, math.nan)] == [0] * 4


def test_a_size_is_rounded_down_to_the_next_candidate():
    sizes = [votes.size_of(vote) for vote in range(CANDIDATES + 1)]
    for size in [*around(sizes[1:]), 1e300]:
        assert votes.size_of(votes.for_size(size)) == max(known for known in sizes if known <= size)
    assert votes.for_size(1e-300) == 0
