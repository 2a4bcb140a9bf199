"""The exact life of a network whose sensors fail independently and for good.

If each works at time t with chance p(t), then at least K of N do with chance
R(t) = P(Binomial(N, p(t)) ≥ K). Anything else that kills sensors can only lower that.
"""

import math
from typing import NamedTuple

from scipy.special import bdtrc, betaincinv

from kofn.model.failures import WeibullLife
from kofn.model.model import Model

_SHARES = (
    1e-14,
    1e-6,
    0.01,
    0.5,
    0.99,
    1 - 1e-6,
)  # quantiles at which the mean's integral is split


class BinomialLaw(NamedTuple):
    """K of N sensors with the same law of life. Times are in seconds."""

    sensors: int
    active: int
    life: WeibullLife

    def share_reaching(self, time: float) -> float:
        """R(time)."""
        return self._share(self.life.hazard(time))

    def _share(self, hazard: float) -> float:
        return float(bdtrc(self.active - 1, self.sensors, math.exp(-hazard)))

    def _hazard(self, ended: float) -> float:
        """−ln p at the time by which this share of networks has ended."""
        failures = self.sensors - self.active + 1
        if ended > 0.5:  # work from the nearer end, where no digits are lost
            return -math.log(betaincinv(self.active, failures, 1 - ended))
        return -math.log1p(-betaincinv(failures, self.active, ended))

    def quantile(self, ended: float) -> float:
        """The time by which this share of networks has ended."""
        return self.life.time_at(self._hazard(ended))

    def mean(self) -> float:
        """The mean life, ∫ R(t) dt."""
        scale, shape = self.life
        if shape == 1:
            return scale * sum(1 / alive for alive in range(self.active, self.sensors + 1))
        from scipy.integrate import quad

        # In x = ln(t/median) the integrand is one smooth hump, even for a very small shape.
        median = self._hazard(0.5)

        def integrand(x: float) -> float:
            return self._share(median * math.exp(shape * x)) * math.exp(x)

        first, *points = (math.log(self._hazard(ended) / median) / shape for ended in _SHARES)
        last = math.log((800 + math.log(self.sensors)) / self.active / median + 10) / shape
        area = quad(integrand, first, last, points=points, epsabs=0, epsrel=1e-11, limit=500)[0]
        return float(self.quantile(0.5) * (math.exp(first) + area))


def binomial_law(model: Model) -> BinomialLaw | None:
    """The law of the model's life if it had no batteries, or None if its failures have none."""
    life = model.failures.life
    return life and BinomialLaw(model.sensors, model.active, life)
