import numpy as np

from tests.heuristics.functions import ackley
from veribox.heuristics import opus, particle_swarm
from veribox.heuristics.surrogate import Surrogate


def test_the_surrogate_saves_evaluations_on_ackley():
    def calls(method):
        runs = [method(ackley, [(-15, 20)] * 3, seed=seed, budget=5000, target=1e-4) for seed in range(3)]
        assert all(run.fun <= 1e-4 for run in runs)
        return np.median([run.nfev for run in runs])

    assert calls(opus) < 0.7 * calls(particle_swarm)


def test_the_surrogate_proposes_the_minimum_of_a_bowl_once():
    points = np.random.default_rng(0).random((60, 2))
    model = Surrogate(2)
    model.learn(points, ((points - 0.4) ** 2).sum(axis=1))
    proposal = model.propose(np.array([0.43, 0.38]))
    np.testing.assert_allclose(proposal, 0.4, atol=5e-3)
    model.remember(proposal[None], np.zeros(1))
    assert model.propose(np.array([0.43, 0.38])) is None
