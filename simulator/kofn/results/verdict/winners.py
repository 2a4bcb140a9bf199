"""Which design, schedule or estimator is best, and where in a sweep that changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from kofn.base.text import listed, percent, plural
from kofn.results.contrasts import joint_confidence
from kofn.results.records import Record
from kofn.results.summary import by_cell
from kofn.results.verdict import effects
from kofn.results.verdict.phrases import Finding, Topic, name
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
            details.append(f"most {settings.located(settings.where(best, without=[key]))}")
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
        text = "; ".join(clauses)
        if not winners:
            rivals = (self.settings.value(record, self.key) for record in telling.ranked)
            text = f"{text} ({listed(rivals, _MOST_WINNERS)})"
        is_empty = all(ranking.standing in ("tie", "unclear") for ranking in self.rankings)
        return Finding(f"{title}: {text}.", topic, telling.ranked, is_empty=is_empty)


def _by_error(settings: Settings, key: str, groups: Sequence[Sequence[Record]]) -> _Tally:
    confidence = joint_confidence(len(groups))
    return _Tally(settings, key, [average_ranking(group, confidence) for group in groups], "mse")


def designs_on_average(records: Sequence[Record], settings: Settings) -> Finding:
    """Which design has the least MSE, over the cells of a sweep."""
    cells = [cell for cell in by_cell(records) if len(cell) > 1]
    return _by_error(settings, DESIGN, cells).finding("Average", "designs")


def against_draws(records: Sequence[Record]) -> Iterator[Finding]:
    """The median draw against the best other design, since the first two may both be others."""
    pairs = []
    for cell in by_cell(records):
        drawn, made = ([r for r in cell if bool(r.draw_of) == flag] for flag in (True, False))
        if drawn and len(made) > 1:
            pairs.append([average_ranking(made).ranked[0], drawn[0]])
    if len(pairs) == 1:
        (best, median), confidence = pairs[0], joint_confidence(1)
        size = effects.error_against(best, median, name(median), confidence)
        yield Finding(f"Against draws: {name(best)} has {size}.", "errors", pairs[0])
    elif pairs:
        ratios = sorted(r for best, median in pairs if (r := effects.mse_ratio(median, best)) > 0)
        if ratios:
            extent = " to ".join(dict.fromkeys(map(effects.times, (ratios[0], ratios[-1]))))
            text = f"{name(pairs[0][1])} has {extent} times the MSE of the best other design"
            is_exact = not any(math.isnan(r.mse_exact) for pair in pairs for r in pair)
            source = "exact" if is_exact else "as measured"
            yield Finding(f"Against draws: {text} ({source}).", "designs", pairs[0])


def designs_at_worst(records: Sequence[Record], settings: Settings) -> Iterator[Finding]:
    """The same for the worst subset, in the cells whose estimator is least squares."""
    rivals = [cell for cell in by_cell(records) if len(cell) > 1]
    cells = [cell for cell in rivals if cell[0].model.is_least_squares]
    title = "Worst case" if len(cells) == len(rivals) else "Worst case of least squares"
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
        return record.model.schedule.is_own
    return record.model.estimator.is_own


def _life_clause(rows: Sequence[Record]) -> str:
    """What follows a comparison of errors, to say that it was made at equal life."""
    lifetimes = [record.milestone("lifetime") for record in rows]
    if not rows[0].can_die or rows[0].model.harvests or any(life.censored for life in lifetimes):
        return ""
    least, most = min(life.mean for life in lifetimes), max(life.mean for life in lifetimes)
    if least >= (1 - effects.SAME_LIFE) * most:
        return f", at the same life, {duration(lifetimes[0].mean)}"
    return f", with a life of {' against '.join(duration(life.mean) for life in lifetimes)}"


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
        others = (settings.label(record, other) for other in settings.values if other != key)
        cases.setdefault(tuple(others), []).append(record)
    groups = [group for group in cases.values() if len(group) > 1]
    title = key.partition(".")[0].capitalize()
    if len(groups) == 1:
        where = settings.where(groups[0][0], without=[key])
        yield _one_group(
            groups[0], settings, key, f"{title}, {settings.located(where)}" if where else title
        )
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
