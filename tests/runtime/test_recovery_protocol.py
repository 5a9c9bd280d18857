import pytest

from agentnet.runtime.protocol.exchange import Exchange
from tests.support.simulation import survive


@pytest.mark.slow
@pytest.mark.parametrize("methods", [["newton"], ["price-consensus", "gradient-tracking"]], ids=["newton", "gossip"])
def test_a_sample_of_fault_schedules_ends_in_the_undisturbed_answer(methods):
    simulations = [survive(seed, methods[seed % len(methods)]) for seed in range(60)]
    assert sum(simulation.crashes for simulation in simulations) > 200
    assert sum(max(simulation.restored) > 0 for simulation in simulations) > 20


@pytest.mark.parametrize(("method", "count"), [("newton", 20), ("price-consensus", 8)])
def test_a_few_more_do(method, count):
    simulations = [survive(seed, method) for seed in range(60, 60 + count)]
    assert any(max(simulation.restored) > 0 for simulation in simulations)


def test_gradient_tracking_keeps_no_trace_of_a_rollback_in_its_last_rounds():
    assert max(survive(93, "gradient-tracking").restored) > 150


def test_secrets_that_outlived_a_rollback_would_be_noticed(monkeypatch):
    def lasting_secrets(exchange):
        return {name: repr(sorted((exchange._name, name))).encode() for name in exchange._own_halves}

    monkeypatch.setattr(Exchange, "_secrets", lasting_secrets)
    with pytest.raises(AssertionError, match="a mask was drawn again"):
        for seed in range(60):
            survive(seed, "newton")
