"""What a replay found, in sentences and in a table of the sensors."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from kofn.base.text import listed, percent, plural, shorten, visible
from kofn.playback.analysis import Analysis, Check, expected_sigma
from kofn.playback.disagreement import WILD
from kofn.playback.faults import Fault
from kofn.playback.intervals import TOO_FEW, Figure
from kofn.playback.noise import UNCHECKED
from kofn.playback.tables import fitted
from kofn.report.tables import Table

_MOST_TOLD = 4  # faults
_SHORT = 20  # rounds
_DOUBTS = {
    "truth": "Sensors agree with each other far better than with the truth. They share an error, "
    "or the truth is wrong: check its columns, their order and unit. The MSE and σ include that.",
    "design": "Most sensors' errors follow the signal, so the design does not match the log. Check "
    "its directions and gains, and the order of the columns. The figures below include that.",
    "bias": "The sensors disagree steadily by several σ, and the log cannot tell whose bias that "
    "is. Check the design and the calibration, or give --truth.",
}


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def _range(figures: list[Figure], text: Callable[[float], str] = _number) -> str:
    known = [figure.value for figure in figures if figure.is_known]
    return " to ".join(dict.fromkeys(map(text, (min(known), max(known)))))


def _interval(figure: Figure) -> str:
    ends = f" ({_number(figure.low)} to {_number(figure.high)})" * (figure.low < figure.high)
    return _number(figure.value) + ends


def _when(found: Analysis, round_: int) -> str:
    stamp = found.recording.log.stamp(round_)
    if stamp is None or stamp in (str(round_), f"{round_}.0"):
        return f"round {round_:,}"
    return f"{'time ' * stamp.replace('.', '').isdecimal()}{stamp} (round {round_:,})"


def _symptom(fault: Fault) -> str:
    if fault.kind == "dead":
        return "it is dead, and sends nothing"
    if fault.kind == "stuck":
        return "it is stuck" + f" at {fault.size:.10g}" * (not math.isnan(fault.size))
    if fault.follows_signal:
        return "it is biased in step with the signal, as by a wrong gain, direction or column"
    if fault.kind == "biased":
        side = "high" if fault.size > 0 else "low"
        return f"it is biased, and reads {_number(abs(fault.size))} too {side}"
    usual = "the others do" if fault.is_lifelong else "usual"
    return (
        f"it is noisy, and scatters {_number(float(f'{fault.size:.2g}'))} times as much as {usual}"
    )


def _fault(found: Analysis, fault: Fault) -> str:
    recording = found.recording
    who, symptom, doubt = recording.names[fault.sensor], _symptom(fault), ""
    if len(fault.rows) < np.count_nonzero(recording.setup.arrays[0].owners == fault.sensor):
        who += f" (only {listed(recording.row_names[row] for row in fault.rows)})"
    if fault.rivals:
        names = (recording.names[sensor] for sensor in sorted((fault.sensor, *fault.rivals)))
        who, symptom = f"One of {listed(names, 12)}", f"it is {fault.kind}"
        doubt = " The geometry cannot tell which."
    is_final = fault.stop == recording.setup.model.rounds
    if fault.start == 0 and is_final:
        return f"{who} is bad throughout the log: {symptom}.{doubt}"
    until = "from then to the end" if is_final else f"until {_when(found, fault.stop - 1)}"
    since = f"went bad at {_when(found, fault.start)}" if fault.start else "is bad from the start"
    return f"{who} {since}: {symptom}, {until}.{doubt}"


def _pauses(found: Analysis) -> Iterator[tuple[float, str]]:
    """What befell all sensors at once, with its share of the rounds."""
    for flags, what, why in (
        (found.breaks, "Nobody is heard", "a break of the logger, which counts as no loss"),
        (found.still, "No reading changes", "a calm, or a frozen logger, which the fit omits"),
    ):
        if flags.any():
            rounds, first = plural(int(flags.sum()), "round"), _when(found, int(flags.argmax()))
            yield float(flags.mean()), f"{what} in {rounds}, first at {first}: {why}."


def _faults(found: Analysis) -> Iterator[str]:
    """The longest first, with one sentence for all who could be its culprit."""
    events = [f for f in found.faults if all(f.sensor < rival for rival in f.rivals)]
    events.sort(key=lambda fault: fault.start - fault.stop)
    told = [_fault(found, fault) for fault in events[:_MOST_TOLD]]
    if found.doubt:  # a wrong design may be the cause of the faults
        told.insert(0 if found.doubt == "design" else len(told), _DOUBTS[found.doubt])
    yield from told
    recording, others = found.recording, events[_MOST_TOLD:]
    if others:
        names = listed(dict.fromkeys(recording.names[fault.sensor] for fault in others))
        yield f"Besides: {plural(len(others), 'more fault')} of {names}."
    yield from (text for share, text in _pauses(found) if share > 0.1)
    model = recording.setup.model
    rounds, blind = plural(model.rounds, "round"), found.noise.common.reason
    if blind := blind or TOO_FEW.reason * (model.rounds < _SHORT):
        none = "" if events else f"No sensor is dead or stuck in the log's {rounds}. "
        yield f"{none}A biased or noisy sensor would not show: {blind}."
        return
    if not events:
        yield f"No sensor stands out as dead, stuck, biased or noisy in the log's {rounds}."
    counts = np.count_nonzero(~np.isnan(recording.log.readings), axis=1)
    bare = np.count_nonzero((counts > 0) & (counts <= model.dimension))
    if bare > model.rounds / 10 and not found.error:
        yield f"A bias or noise would not show in {bare:,} rounds, which have no reading to spare."
    named = zip(recording.row_names, found.noise.sigma, strict=True)
    if alone := [name for name, sigma in named if sigma.reason == UNCHECKED]:
        yield f"A bias or noise in {listed(alone)} would not show: {UNCHECKED}."


def _beside(check: Check) -> str:
    """A measured MSE, and what kofn predicts."""
    predictions = [
        f"{_number(value)} from the {source}"
        for value, source in ((check.predicted, "config"), (check.refitted, "fitted σ"))
        if not math.isnan(value)
    ]
    theory = f"; kofn predicts {', and '.join(predictions)}" * bool(predictions)
    return _interval(check.measured) + theory


def _errors(found: Analysis) -> Iterator[str]:
    model, error, of_all = found.recording.setup.model, found.error, found.error_of_all
    judged = plural(model.rounds - model.warmup_rounds, "round")
    text = f"Estimates: {model.estimator.title()} has {plural(found.outages, 'outage')} in {judged}"
    if error and error.measured.is_known:
        text += f", and an MSE of {_beside(error)}"
    elif not math.isnan(found.mse_predicted):
        text += f", and from the config a predicted MSE of {_number(found.mse_predicted)}"
    is_spoilt = any(found.logged.used[f.start : f.stop, f.rows].any() for f in found.faults)
    yield f"{text}." + " The estimates include the faulty readings." * is_spoilt
    if of_all and of_all is not error and of_all.measured.is_known:
        yield f"All sound sensors: an MSE of {_beside(of_all)}."
    if found.sleeping and found.sleeping.measured.is_known:
        waking = f"{model.active} of the sound sensors awake ({model.schedule.title()})"
        what = "the MSE is" if error else "the mean squared distance from the estimate of all is"
        more = f" It adds {plural(found.sleeping_outages, 'outage')}." * bool(
            found.sleeping_outages
        )
        yield f"Sleeping: with {waking}, {what} {_beside(found.sleeping)}.{more}"


def _fit(found: Analysis) -> Iterator[str]:
    fit, links, recording = found.noise, found.links, found.recording
    stated = recording.setup.deployment(recording.setup.arrays[0]).sigma
    guess = f", where the config has {_range(list(map(Figure, stated)))}" * bool(stated.sum() >= 0)
    unknown = sum(not sigma.is_known for sigma in fit.sigma)
    if unknown < len(fit.sigma):
        rest = f" The log does not tell it for {unknown} of {len(fit.sigma)}." * bool(unknown)
        yield f"Noise: σ is {_range(fit.sigma)}{guess}.{rest}"
    elif fit.common.is_known:
        common = _range(list(map(Figure, expected_sigma(recording.setup) * fit.common.value)))
        yield f"Noise: the log cannot tell each sensor's σ. Together they have {common}{guess}."
    sound = set(range(len(stated))) - {r for f in found.faults if f.is_lifelong for r in f.rows}
    clear = [r for r in sound if max(fit.offset[r].low, -fit.offset[r].high) > fit.working[r]]
    if clear:
        largest = _number(max(abs(fit.offset[row].value) for row in clear))
        source = "the truth" if found.error else "each other"
        yield f"Bias: sensors differ steadily from {source}, by up to {largest}."
    if any(loss.value > 0 for loss in links.loss):
        has_spells = any(burst.is_known for burst in links.burst)
        spells = f", in spells of {_range(links.burst)} rounds" if has_spells else ""
        yield f"Links: the loss is {_range(links.loss, percent)}{spells}."
    yield from (text for share, text in _pauses(found) if share <= 0.1)
    if found.wild:
        rounds = plural(found.wild, "round")
        yield f"Spikes: a reading is off by over {WILD:g} σ in {rounds}, and the fit omits it."
    if found.step.is_known:
        yield f"Signal: its step is {_interval(found.step)} a round."


def verdict(found: Analysis) -> str:
    """A line for each finding. The first names the worst fault, if there is one."""
    return "\n".join(map(visible, [*_faults(found), *_errors(found), *_fit(found)]))


def sensor_grid(found: Analysis, *, intervals: bool) -> tuple[Table, list[str]]:
    """The table of the sensors, and why any of its cells are empty."""
    recording, lists = found.recording, fitted(found)
    del lists["offset" if found.error else "bias"]
    titles = {"sigma": "σ", "bias": "Bias", "offset": "Offset", "loss": "Loss", "burst": "Burst"}
    rows, reasons = [], dict[tuple[str, str], dict[str, None]]()
    for row, sensor in enumerate(recording.setup.arrays[0].owners.tolist()):
        own = [fault for fault in found.faults if row in fault.rows]
        kinds = ", ".join(dict.fromkeys(fault.kind + "?" * bool(fault.rivals) for fault in own))
        rows.append([shorten(visible(name := recording.row_names[row]), 28), kinds])
        for key, each in lists.items():
            figure = each[sensor if key in ("loss", "burst") else row]
            text = percent if key == "loss" else _number
            cell = f"< {text(figure.high)}" if figure.high >= 0 else ""
            if figure.is_known:
                ends = f" ({text(figure.low)} to {text(figure.high)})" * intervals
                cell = text(figure.value) + ends
            else:
                reasons.setdefault((titles[key], figure.reason), {})[name] = None
            rows[-1].append(cell)
    notes = [
        f"{title} of {listed(names, 4) if len(names) < len(rows) else 'each'}: {reason}."
        for (title, reason), names in reasons.items()
    ]
    return Table(
        ["Sensor", "Fault", *map(titles.__getitem__, lists)], rows
    ).without_empty_columns(), notes
