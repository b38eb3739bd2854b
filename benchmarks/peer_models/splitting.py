"""Peers that split the mains by circuit. Each is fitted on a home's first days, and sees no later minute."""

import numpy as np
import pandas as pd

from wattcast.models.kernel import Floats

MOST_CHAINS, STATES = 6, 3
LAGS, WINDOWS = 15, (5, 15, 60, 240)


def usual(taught: pd.DataFrame, mains_w: pd.Series) -> Floats:
    """Each circuit's median, whatever the mains does."""
    return np.tile(taught.drop(columns="power_w").median().to_numpy(), (len(mains_w), 1))


def factorial_hmm(taught: pd.DataFrame, mains_w: pd.Series) -> Floats:
    """hmmlearn's three states for each of the six circuits that vary most, filtered exactly and together."""
    from hmmlearn.hmm import GaussianHMM

    circuits, result_w = taught.drop(columns="power_w"), usual(taught, mains_w)
    chosen = np.argsort(-(circuits - circuits.median()).abs().sum().to_numpy())[:MOST_CHAINS]
    chains = []
    for column in chosen:
        # Whole watts repeat, which would shrink a state's variance to nothing.
        own_w = circuits.iloc[:, [column]].to_numpy() + np.random.default_rng(0).normal(
            size=(len(circuits), 1)
        )
        chains.append(GaussianHMM(STATES, n_iter=20, random_state=0).fit(own_w))
    rest_w = taught.power_w - circuits.iloc[:, chosen].sum(axis=1)
    states = np.indices([STATES] * len(chains)).reshape(len(chains), -1)
    levels_w = np.array([chain.means_.ravel()[own] for chain, own in zip(chains, states, strict=True)])
    variance = rest_w.var() + sum(
        chain.covars_.ravel()[own] for chain, own in zip(chains, states, strict=True)
    )
    mean_w, chance = rest_w.mean() + levels_w.sum(axis=0), np.ones(states.shape[1])
    for row, power_w in enumerate(mains_w.tolist()):
        for chain in chains:
            chance = chance.reshape(STATES, -1).T @ (chain.transmat_ + 1e-6)
        fit = -0.5 * ((power_w - mean_w) ** 2 / variance + np.log(variance))
        chance = chance.ravel() * np.exp(fit - fit.max())
        chance /= chance.sum()
        result_w[row, chosen] = levels_w[:, chance.argmax()]
    return result_w


def boosted_trees(taught: pd.DataFrame, mains_w: pd.Series) -> Floats:
    """LightGBM for each circuit, on the last 15 changes, recent lows, means and spreads, and the hour.

    The squared error as its loss scores 0.02 lower.
    """
    from lightgbm import LGBMRegressor

    before, after = np.split(_features(pd.concat([taught.power_w, mains_w])), [len(taught)])
    trees = LGBMRegressor(objective="l1", n_estimators=300, learning_rate=0.1, n_jobs=1, verbose=-1)
    circuits = taught.drop(columns="power_w")
    return np.column_stack([trees.fit(before, circuits[name]).predict(after) for name in circuits]).clip(0)


def _features(mains_w: pd.Series) -> Floats:
    columns = [mains_w, pd.Series(pd.DatetimeIndex(mains_w.index).hour, mains_w.index)]
    columns += [mains_w.diff().shift(lag) for lag in range(LAGS)]
    for minutes in WINDOWS:
        window = mains_w.rolling(minutes, min_periods=1)
        columns += [mains_w - window.min(), window.mean(), window.std()]
    return np.column_stack(columns)
