"""About how well a Kalman filter follows the signal while only some sensors are alive."""

from dataclasses import dataclass

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.engines.outcome import Outcome
from kofn.model.estimators.kalman import Kalman
from kofn.model.model import Model
from kofn.model.signals import RandomWalk
from kofn.results.theory import SubsetErrors
from kofn.results.unseen import EXPECTED_EVENTS
from kofn.results.unseen.events import allowance, mean_arrival
from kofn.results.unseen.stages import Hearing
from kofn.results.unseen.survival import fails_at_random


@dataclass(frozen=True)
class _TrackedErrors(SubsetErrors):
    """The filter's mean error over a spell in which a subset is alive. Rows are over their σ."""

    drift: float = 0.0
    """The variance of a component's step."""
    duty: float = 1.0
    """The share of rounds in which each living sensor is heard."""
    most: float = 0.0
    """The error in a direction that none of them sees."""

    def __call__(self, subsets: Ints) -> Floats:
        rows = self.design.vectors[subsets]
        information = np.linalg.eigvalsh(self.duty * rows.transpose(0, 2, 1) @ rows)
        steady = np.sqrt(self.drift**2 / 4 + self.drift / np.maximum(information, 1e-100))
        return np.asarray(np.minimum(steady - self.drift / 2, self.most).sum(1))


def _rounded(value: float) -> float:
    """To two digits, so that similar runs share a cached law."""
    return float(f"{value:.2g}")


def _prior(model: Model, outcome: Outcome) -> float:
    """The variance of a component before any reading."""
    if np.isinf(model.signal.typical_size()):
        return outcome.totals.max_error**2
    return model.signal.typical_size() ** 2


def tracking_margin(
    model: Model, outcome: Outcome, heard: list[Hearing], weighted: SubsetErrors
) -> float:
    """How far the true MSE may lie above the run's through rare spells of poor readings.

    Args:
        model: The model, whose estimator is `kalman`.
        outcome: The run's replications.
        heard: The `pooled_hearings` of one replication.
        weighted: Holds the design's rows, each over its σ.
    """
    estimator, signal = model.estimator, model.signal
    assert isinstance(estimator, Kalman)
    drift = max(estimator.step or 0.0, signal.step if isinstance(signal, RandomWalk) else 0.0) ** 2
    arrival, rounds = (
        mean_arrival(model),
        outcome.column("rounds").mean(),
    )
    centre = outcome.column("predicted_error").mean() / rounds
    prior = _prior(model, outcome)
    # An unlucky start leaves the filter's first guess uncorrected for another round.
    is_steady = model.active >= model.dimension and not fails_at_random(model)
    unlucky = min(1.0, model.slots * (1 - arrival)) if is_steady else 1.0
    start = min(unlucky, EXPECTED_EVENTS / len(outcome.rows)) * prior / rounds
    effects, visits = [np.zeros(0)], [np.zeros(0)]
    for h in (h for h in heard if np.isfinite(h.visits)):
        # Over spells of random length T, an error of drift·t has the mean drift·T in a round.
        most = centre + drift * h.rounds / h.visits
        if model.failures.leaves_no_choice:  # what is blind from the start was never known
            most += prior
        duty = arrival * min(1.0, model.slots / max(h.size, 1))
        law = h.law(_TrackedErrors(weighted.design, drift=drift, duty=duty, most=_rounded(most)))
        visits.append(len(outcome.rows) * h.visits * law.chances)
        effects.append((law.errors - centre) * h.rounds / (rounds * len(outcome.rows) * h.visits))
    return float(start) + allowance(np.concatenate(effects), np.concatenate(visits))
