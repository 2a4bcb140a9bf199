"""A timetable in plain sentences."""

import math
from collections.abc import Iterator

from kofn.base.text import listed, percent, plural
from kofn.planner.phrases import amount, basis_of, guessed_awake_time
from kofn.planner.timetables.answer import Answer
from kofn.planner.timetables.errors import EXACT_SIZE
from kofn.planner.timetables.problem import MOST_ROWS, Found
from kofn.results.records import Record
from kofn.results.statistics import Limits
from kofn.settings.quantities import duration

_MANY_OUTAGES = 0.01


def _life(answer: Answer, rounds: float) -> str:
    return duration(rounds * answer.config.model.period)


def _rmse(answer: Answer, error: float) -> str:
    return amount(answer.config.model, math.sqrt(error))


def _headline(answer: Answer, found: Found) -> str:
    sizes = sorted({len(turn.awake) for turn in found.turns})
    awake = plural(sizes[-1], "sensor")
    if len(sizes) > 1:
        awake = f"{sizes[0]} to {awake}" if sizes[0] else f"up to {awake}"
    lasts = "has no end" if math.isinf(found.life) else f"lasts {_life(answer, found.life)}"
    settled = ", once the filter has settled" if answer.config.filter_model else ""
    text = f"The timetable {lasts}, with an RMSE of {_rmse(answer, found.error)}{settled}."
    if len(answer.front) > 1:
        text = f"The timetable of least error {text.removeprefix('The timetable ')}"
    return f"{text} It has {plural(len(found.turns), 'row')}, and wakes {awake} at a time."


def _nearness(answer: Answer, found: Found) -> str:
    goal, gap = answer.goal, answer.gap
    if math.isinf(found.life) and goal.error:
        return ""
    if math.isnan(gap):
        aside = next((aside for aside in answer.config.asides if aside.may_help), None)
        why = f"With {aside.what}, no bound is claimed." if aside else "No bound could be shown."
        return f"Best found: another schedule may do better. {why}"
    if goal.error:
        text = f"no schedule within the limit lasts more than {_life(answer, answer.ceiling)}"
    else:
        which = f"that lasts {_life(answer, goal.life)} " if goal.life else ""
        text = f"no schedule {which}has an RMSE below {_rmse(answer, answer.floor)}"
    if answer.config.filter_model:
        text = f"in the long run, {text}"
    if gap >= 1e-6:
        text += f", a gap of {percent(gap)} in {'life' if goal.error else 'MSE'}"
    if answer.status == "proven":
        return f"Proven best: {text}."
    return f"Best found: {text}." + (" The bound may be out of reach." if gap > 0.02 else "")


def _cautions(answer: Answer, found: Found) -> Iterator[str]:
    config = answer.config
    if found.has_phases:
        yield (
            "Sleep drains the batteries, so it uses sensors up in turn, which beats an even "
            "spread. Start it at its first row, with full batteries."
        )
    if not config.model.failures.never_fails:
        yield "Nobody stands in for a sensor that fails. Plan anew then, with --without."
    if found.outage_rate > 1e-9:
        warning = "Warning: lost" if found.outage_rate > _MANY_OUTAGES else "Lost"
        yield (
            f"{warning} readings leave {percent(found.outage_rate)} of the rounds with no "
            "estimate. The RMSE is that of the others."
        )
    if config.problem.is_lossy and config.filter_model:
        yield (
            "That RMSE is estimated from a long run of losses. The firmware's steady gains give "
            f"{_rmse(answer, found.steady_error)}. A schedule that reacts to losses, such as "
            "greedy, may beat any timetable."
        )
    elif config.problem.is_lossy and max(len(turn.awake) for turn in found.turns) > EXACT_SIZE:
        yield f"With over {EXACT_SIZE} awake, the RMSE is estimated from a sample of the losses."


def _simulated(answer: Answer, found: Found, record: Record) -> str:
    if record.model.warmup_rounds >= found.life:
        return "It ends within warmup_rounds, so the simulation could not judge it. Lower that."
    best = record.best() if answer.config.asides else record.mse
    measured = Limits(*map(math.sqrt, best.with_limits()))
    text = "Simulated"
    if asides := answer.config.asides:
        text += f" with {listed(aside.what for aside in asides)}"
    if record.model.rounds < found.life:
        text += f" for the first {_life(answer, record.model.rounds)}"
    if not math.isfinite(measured.value):
        return f"{text}: no round gave an estimate."
    text += f": an RMSE of {amount(record.model, measured.value)}"
    text += ", which is doubtful" if best.doubt else basis_of(best.basis, measured)
    if record.outages:
        text += f", and no estimate in {percent(record.outage_rate)} of the rounds"
    ended = record.outcome.column("rounds") < 0.99 * record.model.rounds
    if ended.any():
        text += f". {percent(float(ended.mean()))} of the networks ran out of sensors early"
    if answer.config.filter_model and not record.model.warmup_rounds:
        text += ". That includes the filter's start, which warmup_rounds would leave out"
    return f"{text}."


def _assumptions(answer: Answer) -> str:
    config, model = answer.config, answer.config.model
    items = dict.fromkeys(["nobody fails", *(aside.instead for aside in config.asides)])
    if config.wishes.without:
        items[f"nobody wakes {listed(map(str, config.wishes.without))}"] = None
    items[f"at most {model.active} awake"] = None
    if not config.filter_model:
        items["every round wakes enough for an estimate"] = None
    items["batteries start full" if model.energy else "energy has no limit"] = None
    if model.noise.is_independent and not (model.noise.given("sigma") or config.design.sigma):
        items[f"a noise of {model.noise.size:g} (only the default: set noise.sigma)"] = None
    return f"Assumes: {'; '.join(items)}. {guessed_awake_time(model)}".strip()


def explained(answer: Answer, record: Record) -> str:
    """The verdict on a timetable, given the study that confirmed it."""
    found = answer.found
    assert found
    lines = [
        _headline(answer, found),
        _nearness(answer, found),
        *_cautions(answer, found),
        _simulated(answer, found, record),
        _assumptions(answer),
    ]
    if len(answer.front) > 1:
        lines.insert(2, "For another point of the front, add --min-lifetime or --max-rmse.")
    return "\n".join(filter(None, lines))


def refusal(answer: Answer) -> str:
    """Why there is no timetable, and what can be had."""
    goal, nearest, config = answer.goal, answer.nearest, answer.config
    if not config.problem.active:
        text = "No sensor can be heard: each is left out, loses all, or cannot pay for one reading."
    elif not nearest:
        usable = plural(len(config.problem.usable), "sensor")
        failing = "keeps the filter's error finite" if config.filter_model else "gives an estimate"
        text = (
            f"No timetable was found that {failing}, with {config.model.active} at a time of the "
            f"{usable} that can be heard. Raise active, or add sensors in other directions."
        )
    elif goal.error:
        is_proven = answer.floor > goal.error
        start = "No schedule has" if is_proven else "No timetable was found with"
        lasts = f", for {_life(answer, nearest.life)}" if math.isfinite(nearest.life) else ""
        text = (
            f"{start} an RMSE within {_rmse(answer, goal.error)}. One reaches "
            f"{_rmse(answer, nearest.error)}{lasts}. Raise --max-rmse or active."
        )
    else:
        start = "No schedule" if answer.ceiling < goal.life else "No timetable was found that"
        asked, most = _life(answer, goal.life), _life(answer, nearest.life)
        if asked == most:
            asked, most = plural(int(goal.life), "round"), plural(int(nearest.life), "round")
        rmse = _rmse(answer, nearest.error)
        text = f"{start} lasts {asked}. One lasts {most}, with an RMSE of {rmse}."
        if goal.life <= answer.ceiling < math.inf:
            text += f" None lasts more than {_life(answer, answer.ceiling)}."
        if goal.life * config.problem.sleep[config.problem.usable].min() > 1:
            text += " The sleep drain alone empties every battery before then."
        elif config.filter_model:
            text += f" A cycle has at most {MOST_ROWS:,} rounds."
        text += " Use larger batteries, or ask for less."
    if any(aside.may_help for aside in config.asides):
        text += f" That leaves out {listed(aside.what for aside in config.asides)}."
    return f"{text}\n{_assumptions(answer)}"
