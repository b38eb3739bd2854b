"""Which attributes of a home tell its class: a multinomial logit, grown one attribute at a time by AIC.

Albert and Rajagopal, "Cost-of-service segmentation of energy consumers", section VI and appendix D.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..kernel import Floats, Ints
from .logit import Logit, fit_logit

Attributes = Mapping[str, str | float]

FOLDS = 10
MIN_HOMES = 2 * FOLDS

# Rarer values of a category, and so columns of identifiers, get no input of their own.
_MIN_HOMES_PER_VALUE = 5
_MAX_VALUES = 20


@dataclass(frozen=True)
class Determinants:
    homes: int
    classes: list[int]
    selected: list[tuple[str, float, float]]
    """In order of entry: the attribute, the AIC with it, and its Wald test's p-value in the final model."""
    null_aic: float
    elasticities: dict[str, list[float]]
    """For each input, such as `rooms` or `tariff = night`, one for each of `classes`."""
    pseudo_r2: float
    """McFadden's."""
    accuracy: float
    """Cross-validated, with the selection repeated inside each fold."""
    baseline_accuracy: float
    """Of naming the commonest class, in the same folds."""


@dataclass(frozen=True)
class _Term:
    attribute: str
    names: list[str]
    inputs: Floats
    amounts: Floats


def find_determinants(attributes: Sequence[Attributes], labels: Ints) -> Determinants | None:
    """None where there are too few homes, or just one class."""
    classes, labels = np.unique(labels, return_inverse=True)
    if len(labels) < MIN_HOMES or len(classes) < 2:
        return None
    names = dict.fromkeys(name for home in attributes for name in home)
    terms = [term for name in names if (term := _term(name, [home.get(name) for home in attributes]))]
    everyone = np.arange(len(labels))
    chosen, models = _select(terms, everyone, labels, len(classes))
    model, inputs = models[-1], _inputs(chosen, everyone)

    amounts = np.column_stack([np.zeros(len(labels)), *(term.amounts for term in chosen)])
    input_names = [name for term in chosen for name in term.names]
    selected, first = [], 1
    for term, step in zip(chosen, models[1:], strict=True):
        columns = list(range(first, first + len(term.names)))
        p_value = chdtrc(len(columns) * (len(classes) - 1), model.wald_statistic(columns))
        selected.append((term.attribute, step.aic, float(p_value)))
        first += len(columns)
    accuracy, baseline_accuracy = _cross_validate(terms, labels, len(classes))
    return Determinants(
        homes=len(labels),
        classes=classes.tolist(),
        selected=selected,
        null_aic=models[0].aic,
        elasticities=dict(zip(input_names, model.elasticities(inputs, amounts)[1:].tolist(), strict=True)),
        pseudo_r2=1 - model.log_likelihood / models[0].log_likelihood,
        accuracy=accuracy,
        baseline_accuracy=baseline_accuracy,
    )


def _term(attribute: str, values: list[str | float | None]) -> _Term | None:
    """A number is standardized, with its mean for a blank. A category is set against its commonest value."""
    if any(isinstance(value, str) for value in values):
        common = Counter(value for value in values if value is not None).most_common(_MAX_VALUES)
        kept = [value for value, homes in common[1:] if homes >= _MIN_HOMES_PER_VALUE]
        flags = np.array([[value == level for level in kept] for value in values], float)
        return _Term(attribute, [f"{attribute} = {level}" for level in kept], flags, flags) if kept else None
    numbers = np.array(values, float)[:, None]
    known = np.isfinite(numbers)
    if len(np.unique(numbers[known])) < 2:
        return None
    amounts = np.where(known, numbers, numbers[known].mean())
    amounts /= amounts.std()
    return _Term(attribute, [attribute], amounts - amounts.mean(), amounts)


def _inputs(terms: list[_Term], rows: Ints) -> Floats:
    return np.column_stack([np.ones(len(rows)), *(term.inputs[rows] for term in terms)])


def _select(terms: list[_Term], rows: Ints, labels: Ints, classes: int) -> tuple[list[_Term], list[Logit]]:
    """The terms in order of entry, and the model before the first and after each."""
    chosen, left = [], list(terms)
    models = [fit_logit(_inputs([], rows), labels[rows], classes)]
    while left:
        start = models[-1].coefficients
        trials = (fit_logit(_inputs([*chosen, term], rows), labels[rows], classes, start) for term in left)
        best, model = min(enumerate(trials), key=lambda trial: trial[1].aic)
        if model.aic >= models[-1].aic:
            break
        chosen.append(left.pop(best))
        models.append(model)
    return chosen, models


def _cross_validate(terms: list[_Term], labels: Ints, classes: int) -> tuple[float, float]:
    folds = np.random.default_rng(0).permutation(len(labels)) % FOLDS
    hits = baseline_hits = 0
    for fold in range(FOLDS):
        train, test = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        chosen, models = _select(terms, train, labels, classes)
        hits += np.sum(models[-1].chances(_inputs(chosen, test)).argmax(axis=1) == labels[test])
        baseline_hits += np.sum(models[0].chances(_inputs([], test)).argmax(axis=1) == labels[test])
    return float(hits / len(labels)), float(baseline_hits / len(labels))
