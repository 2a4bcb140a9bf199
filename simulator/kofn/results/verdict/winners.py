"""Which design, schedule or estimator is best, and where in a sweep that changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from kofn.base.text import plural
from kofn.model.estimators.custom import CustomEstimator
from kofn.results.contrasts import joint_confidence
from kofn.results.records import Record
from kofn.results.summary import by_cell
from kofn.results.verdict import effects
from kofn.results.verdict.phrases import Finding, Topic, percent
from kofn.results.verdict.rankings import (
    Ranking,
    Standing,
    as_woken_ranking,
    average_ranking,
    steadiest,
    worst_case_ranking,
)
from kofn.results.verdict.settings import DESIGN, Settings
from kofn.settings.quantities import duration

_COMPARABLE_LIFE = 0.9  # of the longest: a method that dies sooner is not ranked on error alone
_MOST_WINNERS = 3
_NO_WINNER: dict[Standing, str] = {
    "outages": "no winner {}, where the lower MSE has more outages",
    "order": "no winner {}, where the order of rows decides",
    "doubtful": "no winner {}, where an interval is doubtful",
    "unclear": "the run cannot tell {}",
    "tie": "a tie {}",
}
_MEASURES = {
    "worst": "a gain bound {} below that of",
    "woken": "{} less worst MSE than",
    "mse": "{} less MSE than",
}
_NEGLIGIBLE_LEAD = 1e-4


@dataclass(frozen=True)
class _Tally:
    """The rankings of one key's values, one for each combination of the other keys."""

    settings: Settings
    key: str
    rankings: list[Ranking]
    measure: str
    """A key of `_MEASURES`."""

    def _lead(self, ranking: Ranking) -> float:
        """The share by which the winner's figure is below that of the second."""
        best, second = ranking.ranked[:2]
        if self.measure == "worst":
            return 1 - second.evaluated.evaluation.sigma_min / best.evaluated.sigma_min_low
        if self.measure == "woken":
            return 1 - best.worst_mse_seen / second.worst_mse_seen
        return 1 - effects.mse_ratio(best, second)

    def _region(self, some: Sequence[Ranking]) -> str:
        rows, every = ([ranking.ranked[0] for ranking in each] for each in (some, self.rankings))
        return self.settings.region(rows, every, without=[self.key])

    def _size(self, won: Sequence[Ranking]) -> str:
        """How large one winner's leads are, and where the largest is."""
        settings, key = self.settings, self.key
        finite = sorted((r for r in won if 0 < self._lead(r) < 1), key=self._lead)
        if not finite:
            return ""
        best, second = finite[-1].ranked[:2]
        rivals = {settings.value(ranking.ranked[1], key) for ranking in finite}
        rival = rivals.pop() if len(rivals) == 1 else "the next best"
        least, most = (percent(self._lead(ranking)) for ranking in (finite[0], finite[-1]))
        details = []
        if least != most:
            details.append(f"most at {settings.where(best, without=[key])}")
        if self.measure == "mse" and finite[-1].is_exact:
            details.append("exact")
        elif self.measure == "mse":
            details.append(effects.mse_interval(best, second, joint_confidence(len(self.rankings))))
        amount = most if least == most else f"{least} to {most}"
        if least != most and self._lead(finite[0]) < _NEGLIGIBLE_LEAD:
            amount = f"up to {most}"
        text = f", with {_MEASURES[self.measure].format(amount)} {rival}"
        return f"{text} ({'; '.join(details)})" if details else text

    def finding(self, title: str, topic: Topic) -> Finding:
        """One sentence: who wins where and by how much, and where nobody does."""
        wins: dict[str, list[Ranking]] = {}
        for ranking in self.rankings:
            if ranking.standing == "wins":
                winner = self.settings.value(ranking.ranked[0], self.key)
                wins.setdefault(winner, []).append(ranking)
        winners = sorted(wins, key=lambda winner: -len(wins[winner]))
        clauses = [f"{winner} wins {self._region(wins[winner])}" for winner in winners]
        telling = self.rankings[len(self.rankings) // 2]
        if winners:
            clauses[0] += self._size(wins[winners[0]])
            telling = max(wins[winners[0]], key=self._lead)
        if rest := sum(len(wins[winner]) for winner in winners[_MOST_WINNERS:]):
            clauses[_MOST_WINNERS:] = [f"others win in {plural(rest, 'case')}"]
        for standing, text in _NO_WINNER.items():
            if some := [ranking for ranking in self.rankings if ranking.standing == standing]:
                clauses.append(text.format(self._region(some)))
        return Finding(f"{title}: {'; '.join(clauses)}.", topic, telling.ranked)


def _by_error(settings: Settings, key: str, groups: Sequence[Sequence[Record]]) -> _Tally:
    confidence = joint_confidence(len(groups))
    return _Tally(settings, key, [average_ranking(group, confidence) for group in groups], "mse")


def designs_on_average(records: Sequence[Record], settings: Settings) -> Finding:
    """Which design has the least MSE, over the cells of a sweep."""
    return _by_error(settings, DESIGN, by_cell(records)).finding("Average", "designs")


def designs_at_worst(records: Sequence[Record], settings: Settings) -> Iterator[Finding]:
    """The same for the worst subset, in the cells whose estimator is least squares."""
    cells = [cell for cell in by_cell(records) if cell[0].model.is_least_squares]
    title = "Worst case" if len(cells) == len(by_cell(records)) else "Worst case of least squares"
    if as_woken := list(filter(None, map(as_woken_ranking, cells))):
        tally = _Tally(settings, DESIGN, as_woken, "woken")
        yield tally.finding(f"{title} as the schedule woke them", "designs")
        title += ", of any K"
    if cells:
        tally = _Tally(settings, DESIGN, list(map(worst_case_ranking, cells)), "worst")
        yield tally.finding(title, "designs")


def _life(record: Record) -> float:
    return record.life().value if record.can_die and not record.model.harvests else 1.0


def _longest_lived(group: Sequence[Record]) -> list[Record]:
    longest = max(map(_life, group))
    return [record for record in group if _life(record) >= _COMPARABLE_LIFE * longest]


def _is_users(record: Record, key: str) -> bool:
    if key == "schedule":
        return record.is_custom
    return isinstance(record.model.estimator, CustomEstimator)


def _life_clause(rows: Sequence[Record]) -> str:
    """What follows a comparison of errors, to say that it was made at equal life."""
    lives = [record.milestone("lifetime") for record in rows]
    if not rows[0].can_die or rows[0].model.harvests or any(life.censored for life in lives):
        return ""
    least, most = min(life.mean for life in lives), max(life.mean for life in lives)
    if least >= (1 - effects.SAME_LIFE) * most:
        return f", at the same life, {duration(lives[0].mean)}"
    return f", with a life of {' against '.join(duration(life.mean) for life in lives)}"


def _one_group(group: Sequence[Record], settings: Settings, key: str, title: str) -> Finding:
    """The best method against the second, and then one more: the user's, if there is one."""
    peers, confidence = _longest_lived(group), joint_confidence(len(group) * (len(group) - 1) // 2)
    ranking = average_ranking(peers) if len(peers) > 1 else Ranking(peers, "wins")
    best, *others = ranking.ranked
    others += sorted((record for record in group if record not in peers), key=_life, reverse=True)
    subject, second = settings.value(best, key), others[0]
    if ranking.standing == "outages":
        second = steadiest(peers)
    others.remove(second)

    def against(one: Record, other: Record) -> str:
        text = effects.error_against(one, other, settings.value(other, key), confidence)
        if one in peers and other in peers:
            return text
        return f"{text}, and lasts {effects.life_against(one, other, confidence)}"

    if second not in peers:
        text = f"{subject} lasts longest. {settings.value(second, key)} has "
        text += f"{against(second, best)}."
    else:
        is_clear = effects.mse_differs(best, second, confidence)
        start = "no winner; " if ranking.standing == "outages" else ""
        verb = "wins, with" if ranking.standing == "wins" and is_clear else "has"
        text = f"{start}{subject} {verb} {against(best, second)}{_life_clause([best, second])}."
    if others:
        third = next((r for r in others if _is_users(r, key)), None)
        third = third or next((r for r in reversed(others) if r in peers), others[0])
        if third in peers:
            one = second if _is_users(second, key) and second in peers else best
            text += f" {settings.value(one, key)} has {against(one, third)}."
        else:
            text += f" {settings.value(third, key)} has {against(third, best)}."
    ordered = [best, *(record for record in group if record is not best)]
    return Finding(f"{title}: {text}", "choice", ordered, states_life="same life" in text)


def methods(records: Sequence[Record], settings: Settings, key: str) -> Iterator[Finding]:
    """Which value of `key`, one of `settings.CHOICES`, is best with all else equal."""
    cases: dict[tuple[str, ...], list[Record]] = {}
    for record in records:
        others = (settings.label(record, name) for name in settings.values if name != key)
        cases.setdefault(tuple(others), []).append(record)
    groups = [group for group in cases.values() if len(group) > 1]
    title = key.partition(".")[0].capitalize()
    if len(groups) == 1:
        where = settings.where(groups[0][0], without=[key])
        yield _one_group(groups[0], settings, key, f"{title}, at {where}" if where else title)
        return
    peers = [rows for rows in map(_longest_lived, groups) if len(rows) > 1]
    if not peers:
        return
    if records[0].can_die and not records[0].model.harvests:
        title += ", at about the same life"
    tally = _by_error(settings, key, peers)
    found = tally.finding(title, "choice")
    yield Finding(found.text, "choice", next(g for g in groups if found.records[0] in g))
    if not all(any(_is_users(r, key) for r in each.ranked[:2]) for each in tally.rankings):
        # The user's own method is then named nowhere, so it is set against the best built-in one.
        pairs = [[r.ranked[0], own] for r in tally.rankings for own in _first_users(r, key)]
        if pairs:
            yield _by_error(settings, key, pairs).finding("Against your own", "choice")


def _first_users(ranking: Ranking, key: str) -> list[Record]:
    return [record for record in ranking.ranked[1:] if _is_users(record, key)][:1]
