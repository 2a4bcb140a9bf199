"""The verdict: the findings that answer a study's main question, in a few plain sentences.

Each paragraph speaks of one setting of the sweep, and names it. `sentences` has the words.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from kofn.report import sentences
from kofn.report.names import ESTIMATORS, METHODS, Variation, typed_config
from kofn.report.sentences import Wording
from kofn.results.findings import DESIGN, WORST_CASES, Finding, figure
from kofn.results.records import Record
from kofn.results.results import Results, findings_of, records_of

MOST_WORDS = 80
_SAME_LIFE = 0.02  # mean lives within this share of each other decide nothing
_ELSEWHERE = "The findings have the other settings."
_CUT_SHORT = "More cautions are in the report."

Contest = dict[str, Finding]
"""The findings of one question at one setting of the other keys, by measure."""


class Paragraph(NamedTuple):
    """What is said of one setting."""

    core: list[str]
    """The sentences that would mislead without each other."""
    extras: list[str]
    rows: Sequence[Record]
    """Those that it names."""
    setting: str
    finding: Finding | None = None
    """The first that it states."""


class Verdict(NamedTuple):
    """A study's answer."""

    lines: list[str]
    """At most `MOST_WORDS` words in all."""
    further: list[str]
    """What did not fit. The page shows it."""
    paragraphs: list[Paragraph]
    """All of them, with that on the main question first."""
    is_about_bound: bool


def contests(findings: Sequence[Finding]) -> dict[str, list[Contest]]:
    """The findings by question and then by setting, in the order of the summary."""
    found: dict[str, dict[Record, Contest]] = {}
    for finding in findings:
        settings = found.setdefault(finding.question, {})
        settings.setdefault(finding.rows[0], {})[finding.measure] = finding
    return {
        question: [settings[row] for row in sorted(settings, key=lambda row: row.cell)]
        for question, settings in found.items()
    }


def _lives_differ(contest: Contest) -> bool:
    life = contest.get("lifetime")
    return life is not None and any(
        duel.outcome == "win" and duel.value > (1 + _SAME_LIFE) * duel.rival_value
        for duel in life.duels.values()
    )


def measures(contest: Contest) -> list[str]:
    """Those that decide a contest, with the one that it is mainly about first."""
    first = next(iter(contest.values()))
    rows, found = first.rows, ["mse" if "mse" in contest else first.measure]
    if _lives_differ(contest):
        is_choice = first.question in (DESIGN, *METHODS)
        if is_choice and not any(row.model.harvests for row in rows):
            found.append("lifetime")
        else:  # the error matters as the cost of that life, if it differs at all
            found = ["lifetime", *(m for m in found if contest[m].rivals("win"))]
    if first.question == DESIGN and rows[0].may_use_any_subset:
        worst = [contest[measure] for measure in WORST_CASES if measure in contest]
        if rows[0].model.noise.per_sensor is not None and not rows[0].model.is_weighted:
            worst.reverse()  # σmin then knows nothing of the noise
        # The worst case is the whole story only where nothing is ever lost.
        is_ideal = not any(row.can_die or row.outages or row.model.corruption for row in rows)
        if worst:
            found.insert(0 if is_ideal else len(found), worst[0].measure)
        found += [f.measure for f in worst[1:] if f.lead and f.best is not worst[0].best]
    return list(dict.fromkeys(found))


def _capitalised(sentence: str, wording: Wording, rows: Sequence[Record]) -> str:
    """A name keeps its own case."""
    starts = (wording.question, *map(wording.name, rows)) if wording.question else ()
    is_name = sentence.startswith(starts)
    return sentence if is_name else sentence[0].upper() + sentence[1:]


def _paragraph(
    wording: Wording, core: list[str], extras: list[str], rows: Sequence[Record]
) -> Paragraph:
    """These sentences, with the setting named in the first."""
    setting, (first, *others) = wording.setting(rows[0]), core
    opening = f"With {setting}, {first}" if setting else _capitalised(first, wording, rows)
    others, extras = ([_capitalised(s, wording, rows) for s in some] for some in (others, extras))
    return Paragraph(list(dict.fromkeys([opening, *others])), extras, rows, setting)


def _add_life(wording: Wording, record: Record, core: list[str], extras: list[str]) -> None:
    """A harvest asks first of all whether the network gets through."""
    life = [wording.life(record), *wording.cause_of_end(record)] if record.can_die else []
    if record.model.harvests:
        core[:0] = life
    elif life:
        extras.append(" ".join(life))


def _alone(wording: Wording, record: Record) -> Paragraph:
    core = [wording.mse(record)]
    if figure(record, "mse") >= 0:
        core += wording.beside_mse([record])
        if record.best().basis != "exact":
            core += wording.few_replications([record])
    extras = [*wording.worst_case(record), *wording.floor([record]), *wording.useful_life(record)]
    _add_life(wording, record, core, extras)
    return _paragraph(wording, core, extras, [record])


def _told(wording: Wording, contest: Contest, told: Sequence[str]) -> Paragraph:
    """A contest by these measures. Each names the winners by the others, to show their cost."""
    first, winners = contest[told[0]], [contest[measure].best for measure in told]
    core, extras, rows = list[str](), list[str](), list[Record]()
    for finding in map(contest.__getitem__, told):
        sentence, named = wording.finding(finding, winners)
        rows += named
        if finding.measure in WORST_CASES and finding is not first:
            extras.append(sentence)
            continue
        follows_worst = finding.measure == "mse" and first.measure in WORST_CASES
        follows_worst = follows_worst and finding.duel.outcome != "undecided"
        core.append(f"on average, {sentence}" if follows_worst else sentence)
        if finding.measure == "mse":
            silent = [row for row in finding.rows if math.isnan(figure(row, "mse"))]
            core += wording.beside_mse([*named, *silent[:1]])
            extras += wording.floor(named)
        core += wording.doubts(finding)
    if all(math.isnan(figure(row, "mse")) for row in first.rows):
        core.append(wording.no_estimate(first.best))
    if "lifetime" in told:
        shortest = list(contest["lifetime"].duels)[-1]
        extras += [f"For {wording.name(shortest)}: {s}" for s in wording.cause_of_end(shortest)]
    else:
        _add_life(wording, first.best, core, extras)
    if "lifetime" not in told or "useful_life" not in contest:
        extras += wording.useful_life(first.best)
    elif contest["useful_life"].duel.value < contest["lifetime"].duel.value:
        extras.append(wording.finding(contest["useful_life"], winners)[0])
    paragraph = _paragraph(wording, core, extras, list(dict.fromkeys(rows)))
    return paragraph._replace(finding=first)


def _answers(wording: Wording, settings: Sequence[Contest]) -> Iterator[Paragraph]:
    """The most telling setting, and then one where another wins.

    For a design or a method, that is where the usual winner leads by most. For a size or a
    condition, it is the setting with the best figure.
    """
    is_choice = wording.question in (DESIGN, *METHODS)

    def winner(finding: Finding) -> str:
        value = wording.variation.value(finding.best, finding.question)
        return finding.best.entry if finding.question == DESIGN else value

    def wins(contest: Contest) -> list[Finding]:
        return [f for measure in measures(contest) if (f := contest[measure]).duel.outcome == "win"]

    def interest(contest: Contest) -> tuple[float, ...]:
        main = contest[measures(contest)[0]]
        is_won, last = main in wins(contest), list(main.duels.values())[-1]
        rank = _lives_differ(contest), is_won * usual[winner(main)], bool(main.rivals("win"))
        if is_choice:
            spread = 1 - min(last[:2]) / max(last[:2]) if last.outcome == "win" else 0
            return *rank, is_won * round(main.lead, 4), len(wins(contest)), spread
        life = figure(main.best, "lifetime") if main.measure == "lifetime" else 0.0
        return *rank, float(f"{life:.2g}"), -figure(main.best, "mse")

    usual = Counter(winner(f) for c in settings for f in wins(c) if f.measure == measures(c)[0])
    chosen = max(settings, key=interest)
    main, others = chosen[measures(chosen)[0]], [c for c in settings if c is not chosen]
    alike = (f for contest in others if (f := contest.get(main.measure)))
    leads = [finding.lead for finding in alike if winner(finding) == winner(main)]
    is_picked = main in wins(chosen) and leads and 1.2 * min(leads) < main.lead >= max(leads)
    is_picked = is_picked and is_choice and main.limits.value > 0
    paragraph = _told(wording, chosen, measures(chosen))
    if is_picked:
        paragraph.core.insert(1, "That is its largest lead.")
    yield paragraph
    winners = {finding.measure: winner(finding) for finding in wins(chosen)}
    upsets = [
        (finding, contest)
        for contest in others
        for finding in wins(contest)
        if winner(finding) != winners.get(finding.measure, winner(main))
    ]
    if upsets:
        upset, contest = max(upsets, key=lambda pair: pair[0].lead)
        costs = ["lifetime"] if _lives_differ(contest) else []
        yield _told(wording, contest, list(dict.fromkeys([upset.measure, *costs])))._replace(
            extras=[]
        )


def _urgency(question: str, settings: Sequence[Contest]) -> tuple[bool, int]:
    """Least for the question that a study most likely asks. One that has an answer goes first."""
    has_answer = any(c[measure].rivals("win") for c in settings for measure in measures(c))
    if question in METHODS:
        rows = [row for contest in settings for row in next(iter(contest.values())).rows]
        is_studied = any(row.mse_floor > 0 or row.model.schedule.is_own for row in rows)
        return not has_answer, 0 if question in ESTIMATORS or is_studied else 2
    return not has_answer, 1 if any(map(_lives_differ, settings)) else 3 + (question != DESIGN)


def _words(texts: Iterable[str]) -> int:
    return sum(len(text.split()) for text in texts)


def _on_main_question(paragraphs: Sequence[Paragraph]) -> list[Paragraph]:
    questions = [paragraph.finding and paragraph.finding.question for paragraph in paragraphs]
    return list(paragraphs[: questions.count(questions[0])])


def _fitted(paragraphs: Sequence[Paragraph], room: int) -> list[list[str]]:
    """The sentences of each paragraph that fit in so many words. The first is never left out."""

    def words() -> int:
        return sum(map(_words, shown))

    shown = [list(paragraphs[0].core), *([] for _ in paragraphs[1:])]
    while words() > room and shown[0][2:]:
        shown[0][-2:] = [_CUT_SHORT]
    if words() > room:
        shown[0][1:] = [_CUT_SHORT] * len(shown[0][1:])

    def offer(place: int, more: Sequence[str]) -> None:
        if words() + _words(more) <= room:
            shown[place] += more

    # Another winner of the main question matters more than its details.
    if _on_main_question(paragraphs)[1:]:
        offer(1, paragraphs[1].core)
    for place, paragraph in enumerate(paragraphs):
        if not shown[place]:
            offer(place, paragraph.core)
        for extra in paragraph.extras if shown[place] else ():
            offer(place, [extra])
    return shown


def _left_out(paragraph: Paragraph, shown: Sequence[str]) -> str:
    text = " ".join(s for s in (*paragraph.core, *paragraph.extras) if s not in shown)
    return f"With {paragraph.setting}: {text}" if text and shown and paragraph.setting else text


def verdict(results: Results) -> Verdict:
    """The findings of a study in words."""
    records, asked = records_of(results), contests(findings_of(results))
    variation, config = Variation(records), typed_config(results.manifest["config_text"])
    broken = [record for record in records if sentences.violations([record])]
    is_attacked = any(record.model.noise.aims_at_subset for record in records)
    before = [sentences.bound(records if is_attacked else broken)] if is_attacked or broken else []
    after = [_ELSEWHERE] if sum(map(len, asked.values())) > 1 else []
    room = MOST_WORDS - _words([*before, *after])
    questions = sorted(asked, key=lambda question: _urgency(question, asked[question]))
    for is_terse in (False, True):
        wordings = (Wording(variation, config, question, is_terse) for question in questions)
        paragraphs = [p for wording in wordings for p in _answers(wording, asked[wording.question])]
        paragraphs = paragraphs or [_alone(Wording(variation, config, ""), records[0])]
        if sum(_words(paragraph.core) for paragraph in _on_main_question(paragraphs)) <= room:
            break
    shown = _fitted(paragraphs, room)
    further = list(filter(None, map(_left_out, paragraphs, shown)))
    lines = [" ".join(each) for each in shown if each] if variation.swept else shown[0]
    return Verdict([*before, *lines, *after], further, paragraphs, bool(before))
