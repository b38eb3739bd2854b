"""The multinomial logit: P(class k | x) = exp(x b_k) / sum over h of exp(x b_h), with b_0 = 0.

Fitted by Newton's method. A slight ridge keeps coefficients finite where a class is wholly separated.

Albert and Rajagopal, "Cost-of-service segmentation of energy consumers", appendix D.
"""

from dataclasses import dataclass

import numpy as np

from ..kernel import Floats, Ints

_RIDGE = 1e-4


@dataclass(frozen=True)
class Logit:
    coefficients: Floats
    """A row for each class but the first, a column for each input."""
    log_likelihood: float
    information: Floats
    """The inverse of the covariance of the flattened coefficients."""

    @property
    def aic(self) -> float:
        return 2 * self.coefficients.size - 2 * self.log_likelihood

    def chances(self, inputs: Floats) -> Floats:
        return np.exp(_log_chances(inputs, self.coefficients))

    def elasticities(self, inputs: Floats, amounts: Floats) -> Floats:
        """[input, class]: the percentage by which a class's share grows when an input grows by 1%.

        `amounts` are the inputs before centring. A home's elasticity is x (b_k - sum of P_h b_h), and homes
        are weighted by P_k as in equation 19. The paper's x b_k (1 - P_k) drops the other classes' terms,
        and so would change with the choice of the reference class.
        """
        chances = self.chances(inputs)
        slopes = np.vstack([np.zeros(inputs.shape[1]), self.coefficients])
        own = (amounts.T @ chances) * slopes.T
        return (own - (amounts * (chances @ slopes)).T @ chances) / chances.sum(axis=0)

    def wald_statistic(self, columns: list[int]) -> float:
        """Chi-squared, with a degree for each coefficient tested, if these inputs have no effect."""
        tested = np.arange(self.coefficients.size).reshape(self.coefficients.shape)[:, columns].ravel()
        values = self.coefficients.ravel()[tested]
        return float(
            values @ np.linalg.solve(np.linalg.inv(self.information)[np.ix_(tested, tested)], values)
        )


def fit_logit(inputs: Floats, labels: Ints, classes: int, start: Floats | None = None) -> Logit:
    """`start` holds first guesses for the leading columns."""
    coefficients = np.zeros((classes - 1, inputs.shape[1]))
    if start is not None:
        coefficients[:, : start.shape[1]] = start
    chosen = labels[:, None] == np.arange(classes)

    def objective(trial: Floats) -> float:
        return float(_log_chances(inputs, trial)[chosen].sum() - _RIDGE * np.sum(trial**2) / 2)

    rounds = 0
    while True:
        log_chances = _log_chances(inputs, coefficients)
        chances = np.exp(log_chances[:, 1:])
        gradient = ((chosen[:, 1:] - chances).T @ inputs - _RIDGE * coefficients).ravel()
        information = _information(inputs, chances)
        step = np.linalg.solve(information, gradient)
        rounds += 1
        if gradient @ step < 1e-7 or rounds == 100:
            return Logit(coefficients, float(log_chances[chosen].sum()), information)
        step, before = step.reshape(coefficients.shape), objective(coefficients)
        while objective(coefficients + step) < before:
            step = step / 2
        coefficients = coefficients + step


def _log_chances(inputs: Floats, coefficients: Floats) -> Floats:
    utility = np.column_stack([np.zeros(len(inputs)), inputs @ coefficients.T])
    utility -= utility.max(axis=1, keepdims=True)
    return utility - np.log(np.exp(utility).sum(axis=1, keepdims=True))


def _information(inputs: Floats, chances: Floats) -> Floats:
    width = inputs.shape[1]
    weighted = (chances[:, :, None] * inputs[:, None, :]).reshape(len(inputs), -1)
    information = _RIDGE * np.eye(weighted.shape[1]) - weighted.T @ weighted
    blocks = weighted.T @ inputs
    for first in range(0, len(information), width):
        block = slice(first, first + width)
        information[block, block] += blocks[block]
    return information
