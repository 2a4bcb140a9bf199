"""The sentences of a verdict. Each puts one finding, or one row's figures, into words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kofn.base.text import clipped, percent, plural
from kofn.report import names
from kofn.report.names import (
    ESTIMATORS,
    MATERIAL_OUTAGES,
    METHODS,
    TITLES,
    Variation,
    never_ended,
    number,
)
from kofn.results import findings
from kofn.results.draws import medians
from kofn.results.findings import DESIGN, LIVES, WORST_CASES, Finding
from kofn.results.records import Record
from kofn.settings.quantities import duration
from kofn.theory.binomial import binomial_law

_FEW_REPLICATIONS = 10
_MOST_TIED = 3
_ORDER_CURES = {
    "schedule": "Neighbouring rows wake together: compare under schedule: random.",
    "failures": "The failures name sensors by row: compare under random ones.",
    "energy": "The batteries differ by row: compare with equal ones.",
    "noise": "Under worst_case the noise plays no part in who wakes.",
}


def _joined(items: Sequence[str]) -> str:
    """Such as "a, b and c", or past three "a, b and 5 more"."""
    *first, last = items
    if len(items) > _MOST_TIED:
        first, last = first[:2], f"{len(items) - 2:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def _is_listed_by_row(record: Record) -> bool:
    """Whether the config, and not the design, gives each row a noise or a loss of its own."""
    model, arrivals = record.model, record.model.arrivals
    has_noises = model.noise.per_sensor is not None and record.evaluated.sigma is None
    return has_noises or (arrivals is not None and arrivals.min() < arrivals.max())


def _bound_text(record: Record) -> str:
    is_exact = findings.basis_of(record, "gain_bound") == "exact"
    return f"{'' if is_exact else 'at most '}{number(record.gain_bound, 4)}"


def _two_figures(finding: Finding) -> list[str]:
    """Those of the best and the runner-up, with enough digits to tell them apart."""
    measure, pair = finding.measure, (finding.best, finding.runner_up)
    if measure in LIVES:
        return [names.figure_text(record, measure) for record in pair]
    if measure == "gain_bound" and finding.duel.basis != "exact":
        return list(map(_bound_text, pair))
    for digits in range(4, 11):
        texts = [names.amount(measure, value, digits) for value in finding.duel[:2]]
        if texts[0] != texts[1] or finding.duel.outcome == "tie" or not finding.lead:
            break
    return texts


def _lead(finding: Finding) -> str:
    """Such as "exact: 13% lower", or with an interval "measured: 40% to 42% lower"."""
    _, low, high = finding.limits
    if not math.isfinite(low):
        return finding.duel.basis
    size = f"at least {percent(low)}"
    if math.isfinite(high):
        size = " to ".join(dict.fromkeys([percent(low), percent(high)]))
    basis = finding.duel.basis
    source = "bracketed" if finding.measure in WORST_CASES and basis != "exact" else basis
    return f"{source}: {size} {'longer' if finding.measure in LIVES else 'lower'}"


class Wording:
    """Sentences about rows that differ only in one question.

    Args:
        variation: Of all the study's rows.
        config: As the user typed it, so that advice names the user's own keys.
        question: The design or a swept key, or "" to speak of one row alone.
        is_terse: Whether a finding names no more than the best and the runner-up.
    """

    def __init__(
        self, variation: Variation, config: Mapping[str, Any], question: str, is_terse: bool = False
    ) -> None:
        self.variation, self.question, self.is_terse = variation, question, is_terse
        used = {*config, *variation.values}
        self.length = "duration" if "duration" in used else "rounds"
        self.more = "Lower precision." if "precision" in used else "Raise replications."

    def name(self, record: Record, is_first: bool = False) -> str:
        """What sets a row apart from its rivals: "uniform", "kalman" or "active = 3"."""
        value = clipped(self.variation.value(record, self.question), 60, 6)
        # At first mention, a schedule such as all or random would read as something else.
        is_plain = self.question in (DESIGN, *(ESTIMATORS if is_first else METHODS))
        return value if is_plain else self._is(self.question, value)

    def _is(self, key: str, value: str) -> str:
        return f"{self.variation.symbol(key) if key.startswith('energy.') else key} = {value}"

    def setting(self, record: Record) -> str:
        """The keys that a row shares with its rivals, as in "design = uniform and active = 3"."""
        keys = [key for key in self.variation.values if key != self.question]
        if self.question.startswith("designs") and DESIGN in keys:
            keys.remove(DESIGN)
        text = " and ".join(self._is(key, self.variation.value(record, key)) for key in keys)
        return clipped(text, 200, 20)

    def _for(self, record: Record) -> str:
        return f" for {self.name(record)}" if self.question else ""

    def _median_draws(self, finding: Finding) -> list[Record]:
        return [row for row in medians(finding.rows) if row.draw_of and self.question == DESIGN]

    def _third(
        self, finding: Finding, told: Sequence[Record], wanted: Sequence[Record]
    ) -> Record | None:
        """One more row to give, or None: unbeaten, wanted, the user's own, a median, the last."""
        rest = [rival for rival in finding.duels if rival not in told]
        is_method = self.question in METHODS
        key = self.question.partition(".")[0]
        candidates = (
            *(rival for rival in rest if finding.duels[rival].outcome != "win"),
            *(rival for rival in wanted if rival in rest),
            *(rival for rival in rest if is_method and key in rival.model.own_keys),
            *(rival for rival in self._median_draws(finding) if rival in rest),
            *rest[-1:],
        )
        return next(iter(candidates), None)

    def _has(self, record: Record, finding: Finding) -> str:
        """Such as "random has 5.05"."""
        measure, basis = finding.measure, findings.basis_of(record, finding.measure)
        if math.isinf(findings.figure(record, measure)) and basis == "exact":
            return f"{self.name(record)} has K sensors that give no estimate"
        if measure == "gain_bound":
            return f"{self.name(record)} has {_bound_text(record)}"
        source = "" if basis == finding.duel.basis else f" ({basis})"
        is_median = measure == "mse" and record in self._median_draws(finding)
        name = self.name(record) + (", the median draw," if is_median else "")
        return f"{name} has {names.figure_text(record, measure)}{source}"

    def _outlived(self, finding: Finding) -> tuple[str, list[Record]]:
        """Where the longest life is one that no replication saw the end of."""
        measure, ranked = finding.measure, [finding.best, *finding.duels]
        lasting = [record for record in ranked if never_ended(record, measure)]
        watched = duration(min(findings.figure(record, measure) for record in lasting))
        text = f"{_joined(list(map(self.name, lasting)))} never ended in {watched}"
        if ended := [record for record in ranked if record not in lasting][:1]:
            life = f"a {TITLES[measure]} of {names.figure_text(ended[0], measure)}"
            text += f", while {self.name(ended[0])} has {life}"
        return f"{text}.", [*lasting[:_MOST_TIED], *ended]

    def finding(self, finding: Finding, wanted: Sequence[Record] = ()) -> tuple[str, list[Record]]:
        """A finding as a sentence that starts in lower case, and the rows that it names.

        One of `wanted` is named too, if it is neither the best nor the runner-up.
        """
        measure, duel, told = finding.measure, finding.duel, [finding.best, finding.runner_up]
        if measure in LIVES and never_ended(finding.best, measure):
            return self._outlived(finding)
        best, second = self.name(told[0], is_first=True), self.name(told[1])
        value, other = _two_figures(finding)
        title, is_life = TITLES[measure], measure in LIVES
        aim = f"the {'longest' if is_life else 'lowest'} {title}"
        if duel.outcome == "tie":
            told = [finding.best, *finding.rivals("tie")]
            tied = _joined(list(map(self.name, told)))
            text = f"{tied} tie for {aim}, at {value} ({duel.basis})"
            if math.isinf(duel.value):
                text = f"{tied} each have K sensors that give no estimate"
            elif measure == "mse" and finding.best.is_noiseless:
                text = f"{tied} have no noise, and so no error but rounding"
        elif duel.outcome == "undecided":
            cause = "this run cannot tell"
            if duel.reason == "row_order":
                cause = "the order of a design's rows can decide"
            text = f"{cause} whether {best} or {second} has {aim}: {value} against {other}"
            text += "" if measure in WORST_CASES else f" ({duel.basis})"
        else:
            if len(finding.rivals("win")) < len(finding.duels):
                aim = f"a {'longer' if is_life else 'lower'} {title}"
            text = f"{best} has {aim}: {value} against {other} for {second} ({_lead(finding)})"
            if math.isinf(duel.rival_value):
                text = f"{best} has a {title} of {value}; {self._has(told[1], finding)}"
        if not self.is_terse and (third := self._third(finding, told, wanted)):
            is_open = duel.outcome != "undecided" and finding.duels[third].outcome != "win"
            text += f"; {self._has(third, finding)}{', and may be as good' if is_open else ''}"
            told = [*told[:_MOST_TIED], third]
        start = "in the worst case, " if measure == "gain_bound" else ""
        return f"{start}{text}.", told[: _MOST_TIED + 1]

    def doubts(self, finding: Finding) -> Iterator[str]:
        """What would settle a finding that is undecided, or what may unsettle a win."""
        duel, pair = finding.duel, (finding.best, finding.runner_up)
        if finding.measure in WORST_CASES or duel.outcome == "tie":
            return
        order = next(filter(None, map(findings.row_order, pair)), "")
        if duel.reason == "row_order":
            yield _ORDER_CURES[order]
        elif duel.reason == "censored" and not finding.best.model.harvests:
            yield f"Raise {self.length} to compare lives that outlast the run."
        elif duel.reason == "doubtful":
            yield "An interval is doubtful: the summary's column doubtful says why."
        elif duel.reason == "overlap" and finding.measure == "mse":
            yield self.more
        elif duel.outcome == "win" and finding.measure == "mse":
            is_listed = any(map(_is_listed_by_row, pair))
            if (order and self.question in METHODS) or (is_listed and self.question == DESIGN):
                yield "That holds for this order of the design's rows."
            if duel.basis != "exact":
                yield from self.few_replications(pair)

    def few_replications(self, records: Sequence[Record]) -> Iterator[str]:
        if 1 < (fewest := min(record.replications for record in records)) < _FEW_REPLICATIONS:
            yield f"With only {fewest} replications the interval is rough."

    def beside_mse(self, records: Sequence[Record]) -> Iterator[str]:
        """What these rows' MSEs must not be read without."""
        rates = {record: record.best("outage_rate") for record in records}
        if any(rate.value > MATERIAL_OUTAGES for rate in rates.values()):
            shares = {r: names.share(rate.value) for r, rate in rates.items() if rate.value >= 0}
            text = ", ".join(f"{share}{self._for(record)}" for record, share in shares.items())
            if len(set(shares.values())) == 1 and len(shares) > 1:
                text = f"{next(iter(shares.values()))} for each"
            bases = " or ".join(dict.fromkeys(rate.basis for rate in rates.values()))
            yield f"The MSE leaves out rounds with no estimate: {text} ({bases})."
        for record in records:
            model, own = record.model, set(record.evaluated.sigma or ())
            is_plain = model.is_least_squares and not model.is_weighted
            if len(own) > 1 and is_plain and not any(k in ESTIMATORS for k in record.labels):
                design = clipped(record.design, 60, 6)
                yield f"The sensors of {design} differ in noise: estimator: weighted errs less."
                return
            if record.subsets == "worst_case" and record.worst_subsets_differ:
                if not findings.row_order(record):
                    yield "The K of least σmin are used, but other K have a larger MSE."
                return

    def mse(self, record: Record) -> str:
        """One row's MSE, as a sentence that starts in lower case."""
        estimate = record.best()
        value, low, high = estimate.with_limits()
        if math.isnan(value):
            return self.no_estimate(record)
        source: str = estimate.basis
        if estimate.doubt:
            source += ", with a doubtful interval"
        elif high < math.inf and f"{low:.4g}" != f"{high:.4g}":
            source += f": {low:.4g} to {high:.4g}"
        return f"the MSE is {value:.4g} ({source}), an RMSE of {math.sqrt(value):.4g}."

    def worst_case(self, record: Record) -> Iterator[str]:
        """The worst K sensors of one row under least squares, if its schedule may wake them."""
        if not (record.model.is_least_squares and record.may_use_any_subset):
            return
        if not record.evaluated.evaluation.sigma_min:
            yield "Some K sensors give no estimate."
        elif math.isfinite(worst := record.worst_subset_mse):
            fewer = "; rounds with fewer can err more" if names.has_short_rounds(record) else ""
            yield f"With K sensors heard, the worst MSE is {worst:.4g}{fewer}."

    def life(self, record: Record) -> str:
        """How long one row lasts, as a sentence that starts in lower case."""
        life, model, whose = record.milestone("lifetime"), record.model, self._for(record)
        watched = duration(model.rounds * model.period)
        if never_ended(record):
            may_never_end = model.harvests or model.schedule.names_sensors
            cure = "" if may_never_end else f"; raise {self.length} to find its life"
            return f"the network{whose} never ended in {watched}{cure}."
        if life.censored:
            count = f"{record.replications - life.censored:,} of {record.replications:,}"
            return (
                f"the network{whose} fell below K sensors within {watched} in {count} replications."
            )
        if model.harvests:
            return f"the network{whose} first falls below K sensors after {life.text()}."
        return f"the mean life{whose}, until fewer than K are alive, is {life.text()}."

    def cause_of_end(self, record: Record) -> Iterator[str]:
        """What ends a network that has both batteries and failures."""
        model = record.model
        if model.energy is None or model.failures.never_fails or never_ended(record):
            return
        if not model.can_run_empty:
            yield "Failures are the cause: no battery can run empty."
        elif (law := binomial_law(model)) and record.milestone("lifetime").censored:
            ended = 1 - law.share_reaching(model.rounds * model.period)
            yield f"Failures alone end {percent(ended)} of such networks in that time."
        elif law:
            yield f"Failures alone would allow a mean life of {duration(law.mean())}."

    def useful_life(self, record: Record) -> Iterator[str]:
        if record.model.max_rmse:
            life = names.figure_text(record, "useful_life")
            yield f"The useful life{self._for(record)}, within max_rmse, is {life}."

    def floor(self, records: Sequence[Record]) -> Iterator[str]:
        """How far these rows are from the least MSE that any schedule could have."""
        standings = {row: standing for row in records if (standing := names.from_floor(row))}
        if standings:
            text = ", ".join(f"{where} it{self._for(row)}" for row, where in standings.items())
            cure = " This run is too short for it." if "below" in standings.values() else ""
            which = "that lasts as long " if any(row.model.energy for row in standings) else ""
            yield f"No schedule {which}beats the floor in the long run: the MSE is {text}.{cure}"

    def no_estimate(self, record: Record) -> str:
        """For a row that has no MSE. It starts in lower case."""
        if record.rounds and not record.rounds_judged:
            return "the network ended within warmup_rounds: lower that."
        return "no round gave an estimate."


def _estimates(records: Sequence[Record]) -> int:
    """Those that were checked. Only some estimators leave any unchecked, and others give nan."""
    unchecked = (record.figure("bound_unchecked").value for record in records)
    estimates = sum(record.outcome.column("estimates").sum() for record in records)
    return round(estimates - sum(count for count in unchecked if count > 0))


def violations(records: Sequence[Record]) -> int:
    """The estimates of these rows that passed their bound."""
    return sum(record.outcome.totals.bound_violations for record in records if record.has_bound)


def bound(records: Sequence[Record]) -> str:
    """Whether each estimator's own bound held. It is empty if none has a bound."""
    groups: dict[str, list[Record]] = {}
    for record in records:
        if record.has_bound:
            groups.setdefault(names.bound_title(record), []).append(record)
    sentences = []
    for title, rows in groups.items():
        scope = plural(_estimates(rows), "estimate")
        if any(record.model.is_sampled for record in rows):
            scope = "the measured rounds"
        attacked = [r.outcome.totals.max_bound_ratio for r in rows if r.model.noise.aims_at_subset]
        if broken := violations(rows):
            text = f"was BROKEN in {broken:,} of {scope}"
        elif _estimates(rows) <= 0:
            text = "applied to no estimate"
        else:
            text = f"held, with no violation in {scope}"
            if any(ratio > 1 - 1e-6 for ratio in attacked):
                text += ", and adversarial noise attained it"
        sentences.append(f"The {title} {text}.")
    return " ".join(sentences)
