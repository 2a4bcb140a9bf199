"""`duration` in place of `rounds`, and what is said of `sample`."""

from pathlib import Path

import pytest

import kofn
from kofn.api.studies import run_study
from kofn.base.monitor import Monitor
from kofn.config.study import read_study
from kofn.execution.session import Options

STEPPED = {"sample": 99, "energy": {"battery": 5, "per_reading": 1, "harvest": {"power": 0.1}}}
SIZES = {"sensors": 12, "active": 3}


def rounds(config, overrides=()):
    return [cell.model.rounds for cell in read_study(config, overrides).cells]


@pytest.mark.parametrize(
    ("duration", "period", "expected"),
    [("1 day", "10 min", 144), (0.3, 0.1, 3), (10, 3, 4), (1, 5, 1), ("8 years", 1, 252_460_800)],
)
def test_a_duration_holds_the_rounds_that_begin_within_it(duration, period, expected):
    assert rounds(SIZES | {"duration": duration, "period": period}) == [expected]


def test_a_duration_follows_a_swept_period_and_is_the_same_work_as_its_rounds():
    assert rounds(SIZES | {"duration": "1 h", "sweep": {"period": [1, 60]}}) == [3600, 60]
    keys = [read_study(SIZES | {key: 50}).cells[0].key for key in ("rounds", "duration")]
    assert keys[0] == keys[1]


def test_each_displaces_the_other_from_an_earlier_layer(here):
    Path("base.yaml").write_text("rounds: 7\n")
    assert rounds(SIZES | {"scenario": "base.yaml", "duration": 9}) == [9]
    assert rounds(SIZES | {"duration": 9}, ["rounds=5"]) == [5]
    assert rounds(SIZES | {"rounds": 9, "sweep": {"duration": [2, 3]}}) == [2, 3]
    assert rounds(SIZES | {"sweep": {"duration": [2, 3]}}, ["rounds=5"]) == [5]


def test_too_long_a_duration_is_refused():
    with pytest.raises(kofn.InputError, match="lengthen the period"):
        rounds(SIZES | {"duration": "100 years", "period": "1 us"})


def test_sample_is_refused_where_every_round_is_needed(study):
    class First:
        def choose(self, state):
            return state.alive[:3]

    with pytest.raises(kofn.InputError, match="the schedule First may carry what it knows"):
        study({"scheduler": First()}, sample=20)
    with pytest.raises(kofn.InputError, match="event engine runs every one"):
        study({"engine": "event"}, sample=20)


@pytest.mark.parametrize("keys", [{}, {"estimator": {"model": "kalman", "step": 1}}, STEPPED])
def test_a_long_study_says_so_at_the_start_and_offers_sample_if_it_would_work(keys):
    class Stops(Monitor):
        def note(self, text):
            raise LookupError(text)

    with pytest.raises(LookupError, match="long run") as said:
        run_study(SIZES | {"duration": "8 years"} | keys, (), Options(workers=1), Stops())
    assert ("sample: 5000" in str(said.value)) == (not keys)


@pytest.mark.parametrize(
    ("below", "above", "model"),
    [
        ({"power": 1}, "none", None),
        ({"file": "absent.csv", "step": 1}, {"power": 1}, "constant"),
    ],
)
def test_a_later_layer_replaces_the_harvest(below, above, model):
    energy = {"battery": 5, "per_reading": 1, "harvest": below}
    (cell,) = read_study(SIZES | {"energy": energy}, {"energy.harvest": above}).cells
    assert getattr(cell.model.energy.harvest, "model", None) == model


def test_none_turns_sample_off():
    cells = read_study(SIZES | {"sweep": {"sample": [500, "none"]}}).cells
    assert [cell.model.sample for cell in cells] == [500, None]
