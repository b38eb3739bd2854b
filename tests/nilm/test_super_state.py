"""The sparse filter against hmmlearn's forward algorithm on the full product HMM."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from hmmlearn.base import BaseHMM
from scipy import stats

from wattcast.models.nilm.chain import AGE_EDGES, PERIODS, Chain
from wattcast.models.nilm.super_state import NOISE_VAR, Beam, advance, marginals
from wattcast.models.nilm.taught import flatten


def markov_chain(mean_w, spread_w, transitions, persistence=0.0):
    states, variance = np.arange(len(mean_w)), np.array(spread_w, float) ** 2
    origin, target = np.nonzero(~np.eye(len(states), dtype=bool))
    odds = (transitions[origin, target] / transitions[origin, origin]).astype(np.float32)
    return Chain(
        levels=len(states),
        mean_w=np.array(mean_w, float),
        variance=variance,
        step_var=2 * (1 - persistence) * variance,
        ends=np.c_[states, states],
        successor=states,
        share=np.ones(len(states)),
        origin=origin,
        target=target,
        odds=np.tile(odds[:, None], len(AGE_EDGES) + 1),
        period_factor=np.ones((len(odds), PERIODS), np.float32),
    )


def filtered(chains, readings_w, width):
    """Each state's posterior chance after each reading, starting with every chain in its first state."""
    first_state, tables = flatten(chains)
    states = np.tile(first_state[:-1], (width, 1)).astype(np.int16)
    beam = Beam(np.eye(1, width)[0], states, np.ones_like(states), np.zeros(width), np.ones(width))
    chances = []
    for minute, power_w in enumerate(readings_w):
        advance(tables, beam, np.full(len(chains), -1), float(power_w), 0, minute == 0)
        chances.append(marginals(tables, beam)[0])
    return np.array(chances)


def log_density(error_w, variance):
    return stats.t.logpdf(error_w, 3, scale=np.sqrt(4 / 3 * variance))


class ProductHMM(BaseHMM):
    def _compute_log_likelihood(self, X):
        return log_density(X - self.mean_w, self.variance)


def random_home(seed, persistence=0.0):
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 4, 3)
    transitions = [0.8 * np.eye(size) + 0.2 * random.dirichlet(np.full(size, 3), size) for size in sizes]
    chains = [
        markov_chain(np.sort(random.uniform(0, 600, size)), random.uniform(10, 40, size), matrix, persistence)
        for size, matrix in zip(sizes, transitions, strict=True)
    ]
    combinations = np.array(list(product(*map(range, sizes))))
    membership = np.hstack([np.eye(size)[column] for size, column in zip(sizes, combinations.T, strict=True)])
    mean_w = membership @ np.concatenate([chain.mean_w for chain in chains])
    readings_w = np.repeat(random.choice(mean_w, 10), 4) + random.normal(0, 30, 40)
    return chains, reduce(np.kron, transitions), membership, mean_w, readings_w


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_beam_is_the_forward_algorithm(seed):
    chains, transitions, membership, mean_w, readings_w = random_home(seed)
    reference = ProductHMM(len(transitions))
    reference.startprob_, reference.transmat_, reference.mean_w = transitions[0], transitions, mean_w
    reference.variance = NOISE_VAR + membership @ np.concatenate([chain.variance for chain in chains])
    # The smoothed posterior of a sequence's last step is the filtered one.
    expected = [reference.predict_proba(readings_w[:end, None])[-1] for end in range(1, len(readings_w) + 1)]
    assert filtered(chains, readings_w, 32) == pytest.approx(expected @ membership, abs=1e-4)


def test_persistent_states_match_a_plain_dense_filter():
    chains, transitions, membership, mean_w, readings_w = random_home(7, persistence=0.9)
    state_var = np.concatenate([chain.variance for chain in chains])
    variance = NOISE_VAR + membership @ state_var
    covariance = (membership * 0.9 * state_var) @ membership.T
    chance, expected = np.eye(len(mean_w))[0], []
    for minute, power_w in enumerate(readings_w):
        gain = covariance / variance[:, None] * (minute > 0)
        error_w = power_w - mean_w - gain * (readings_w[minute - 1] - mean_w)[:, None]
        chance = chance @ (transitions * np.exp(log_density(error_w, variance - gain * covariance)))
        chance /= chance.sum()
        expected.append(chance @ membership)
    assert filtered(chains, readings_w, 32) == pytest.approx(np.array(expected), abs=1e-4)


def test_twenty_five_chains_follow_any_combination():
    levels_w = 60 * 1.2 ** np.arange(25)
    transitions = np.array([[0.998, 0.002], [0.002, 0.998]])
    chains = [markov_chain([0, level_w], [0.2, 0.2], transitions) for level_w in levels_w]
    switched = np.eye(25, dtype=int)[np.random.default_rng(5).integers(0, 25, 40)]
    on = np.repeat(switched.cumsum(axis=0) % 2, 3, axis=0)
    assert on.sum(axis=1).max() > 8
    assert (filtered(chains, on @ levels_w, 64)[:, 1::2].round() == on).all()
