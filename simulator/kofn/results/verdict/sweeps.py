"""The answer over the cells of a sweep."""

from collections import Counter
from collections.abc import Callable, Iterator

from kofn.base.text import plural
from kofn.results.records import Record
from kofn.results.verdict.phrases import gain, name, percent, where
from kofn.results.verdict.rankings import (
    TIE,
    Ranking,
    Standing,
    as_woken_ranking,
    average_ranking,
    worst_case_ranking,
)

_NO_WINNER: dict[Standing, str] = {
    "tie": "{} tied",
    "outages": "no winner in {}, where the lower MSE has more outages",
    "order": "no winner in {}, where the order of rows decides",
    "doubtful": "no winner in {}, where an interval is doubtful",
    "unclear": "the run cannot tell in {}",
}


def _tally(title: str, rankings: list[Ranking]) -> str:
    wins = Counter(name(ranking.ranked[0]) for ranking in rankings if ranking.standing == "wins")
    standings = Counter(ranking.standing for ranking in rankings)
    parts = [f"{design} wins {count}" for design, count in wins.most_common()]
    parts += [text.format(standings[key]) for key, text in _NO_WINNER.items() if standings[key]]
    return f"{title}, over {plural(len(rankings), 'cell')}: {', '.join(parts)}."


def _largest_lead(rankings: list[Ranking], worst: bool) -> str:
    def lead(ranking: Ranking) -> float:
        best, second = ranking.ranked[:2]
        if worst:
            return 1 - second.evaluated.evaluation.sigma_min / best.evaluated.sigma_min_low
        if ranking.is_exact:
            return 1 - best.mse_exact / second.mse_exact
        return 1 - best.mse.value / second.mse.value if second.mse.value > 0 else 0.0

    decided = [
        ranking for ranking in rankings if ranking.standing == "wins" and 0 < lead(ranking) < 1
    ]
    if not decided:
        return ""
    top = max(decided, key=lead)
    figure = "gain bound" if worst else "MSE" if top.is_exact else "measured MSE"
    return (
        f" The largest lead is a {percent(lead(top))} lower {figure} for {name(top.ranked[0])}, "
        f"at {where(top.ranked[0])}."
    )


def _extent(records: list[Record], value: Callable[[Record], float], subject: str) -> Iterator[str]:
    """From the least to the greatest, if they differ."""
    ranked = sorted((record for record in records if value(record) >= 0), key=value)
    if ranked and value(ranked[-1]) > value(ranked[0]) * (1 + TIE):
        rivals = len({record.design for record in records}) > 1
        least, most = (
            f"{value(r):.4g} ({name(r)}, {where(r)})" if rivals else f"{value(r):.4g} ({where(r)})"
            for r in (ranked[0], ranked[-1])
        )
        yield f"{subject} runs from {least} to {most}."


def swept(cells: list[list[Record]]) -> Iterator[str]:
    records = [record for cell in cells for record in cell]
    if rivals := [cell for cell in cells if len(cell) > 1]:
        rankings = list(map(worst_case_ranking, rivals))
        as_woken = list(filter(None, map(as_woken_ranking, rivals)))
        title = "Worst case of any K" if as_woken else "Worst case"
        yield _tally(title, rankings) + _largest_lead(rankings, worst=True)
        if as_woken:
            yield _tally("Worst case as the schedule woke them", as_woken)
        rankings = list(map(average_ranking, rivals))
        yield _tally("Average", rankings) + _largest_lead(rankings, worst=False)
    else:
        best, *_, worst = sorted(records, key=lambda r: -r.evaluated.evaluation.sigma_min)
        if gain(best) == gain(worst):
            yield f"Worst case: the gain bound 1/σmin is {gain(best)} in every cell."
            yield from _extent(records, lambda r: r.worst_mse_seen, "The worst used subset's MSE")
        else:
            yield (
                f"Worst case: the gain bound 1/σmin runs from {gain(best)} ({where(best)}) "
                f"to {gain(worst)} ({where(worst)})."
            )
    yield from _extent(records, lambda record: record.mse.value, "The measured MSE")
