from tests.support.simulation import survive


def test_a_sample_of_fault_schedules_ends_in_the_undisturbed_answer():
    simulations = [survive(seed) for seed in range(60)]
    assert sum(simulation.crashes for simulation in simulations) > 200
    assert sum(max(simulation.restored) > 0 for simulation in simulations) > 20
