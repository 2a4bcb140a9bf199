"""The verdict: a study's main finding, then as much else as fits in a short paragraph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from kofn.results.draws import medians
from kofn.results.records import Record
from kofn.results.verdict import caveats, life
from kofn.results.verdict.findings import findings
from kofn.results.verdict.phrases import Finding, estimator_figures, uncapitalised
from kofn.results.verdict.settings import Settings

MOST_WORDS = 130


@dataclass(frozen=True)
class Verdict:
    """A study's answer. Each line is a short paragraph."""

    finding: Finding
    """The answer to the main question, which is the first line."""
    lines: list[str]
    """At most `MOST_WORDS` words in all."""
    further: list[str]
    """What did not fit, or fitted only in brief. The page shows it."""


def _words(*lines: str) -> int:
    return sum(len(line.split()) for line in lines)


def _cut(text: str, room: int) -> str:
    """As many whole sentences or clauses as fit in this many words."""
    if _words(text) <= room:
        return text
    start = " ".join(text.split()[: room - 1])
    if ". " in start:
        return start.rpartition(". ")[0] + "."
    return f"{start.rpartition('; ')[0] or start} …"


def _own_figures(records: Sequence[Record]) -> Iterator[str]:
    """An estimator's own rates, if one row has them. A table is better for more."""
    rows = [record for record in records if record.model.estimator.figures]
    if len(rows) == 1 and (figures := estimator_figures(rows[0], interval=True)):
        shown = [f"{uncapitalised(title)} {text}" for title, text in figures.items()]
        yield f"Figures of {rows[0].model.estimator.title()}: {', '.join(shown)}."


def verdict(records: Sequence[Record]) -> Verdict:
    """Fit a study's findings and caveats into the word limit.

    The main finding and every warning always appear, the warnings in brief if need be. The room
    that is left goes to the second finding, the warnings in full, and then the rest.
    """
    settings, rows = Settings(records), medians(records)
    first, *others = found = findings(records, settings)
    facts = list(_own_figures(rows))
    if not any(finding.states_life for finding in found):
        facts += life.lifetime(rows, settings)
    facts += life.useful_life(rows, settings)
    warnings, notes = caveats.warnings(records), list(caveats.notes(records))
    if first.topic != "bound" and (bound := caveats.bound_sentence(records)):
        notes.insert(0, bound)
    answers = [finding.text for finding in others]

    briefs = list(dict.fromkeys(warning.brief for warning in warnings))
    shown = {brief: [brief] for brief in briefs}
    shown[first.text] = [_cut(first.text, MOST_WORDS - _words(*briefs))]

    def offer(place: str, lines: list[str]) -> None:
        taken = _words(*(line for key, each in shown.items() if key != place for line in each))
        if taken + _words(*lines) <= MOST_WORDS:
            shown[place] = lines

    for text in [*answers[:1], *facts]:
        offer(text, [text])
    for brief in briefs:
        offer(brief, [warning.text for warning in warnings if warning.brief == brief])
    for text in [*answers[1:], *notes]:
        offer(text, [text])

    order = [first.text, *answers, *facts, *briefs, *notes]
    lines = [line for place in dict.fromkeys(order) for line in shown.get(place, [])]
    everything = [first.text, *answers, *facts, *(w.text for w in warnings), *notes]
    return Verdict(first, lines, [text for text in everything if text not in lines])
