import contextlib
import json

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from kofn import InputError
from kofn.config.keys import Config
from kofn.config.schema import config_schema
from kofn.config.study import read_study

SIZES = "sensors: 12\nactive: 3\n"


@pytest.fixture
def read(here):
    def read(text, *overrides, encoding="utf-8"):
        (here / "c.yaml").write_bytes(text.encode(encoding))
        return read_study("c.yaml", overrides)

    return read


def test_numbers_and_names_mean_what_people_mean(read):
    config = (
        read(
            "Sensors: 010\nACTIVE: 3\nrounds: 1e6\nreplications: 100_000\nperiod: 10 min\n"
            "Noise: {Model: Student-T, sigma: 1e-3}\nschedule: Round-Robin\nmax-rmse: 2\n"
            "link: {loss: 5%}\n"
        )
        .cells[0]
        .config
    )
    assert (config.sensors, config.rounds, config.replications) == (10, 10**6, 100_000)
    assert (config.period, config.noise.sigma, config.link.loss) == (600, 0.001, 0.05)
    assert (config.noise.model, config.schedule.model, config.max_rmse) == (
        "student_t",
        "round_robin",
        2,
    )


def test_no_break_spaces_from_a_web_page_are_spaces(read):
    text = f"{SIZES}noise:\n  sigma: 2\n".replace(" ", "\xa0")
    assert read(text).cells[0].config.noise.sigma == 2


def test_labels_stay_as_typed(read):
    labels = ["no", "off", "1.10", "010", "true"]
    designs = "".join(f"- {{method: uniform, label: {label}}}\n" for label in labels)
    assert list(read(f"{SIZES}designs:\n{designs}").cells[0].designs) == labels


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_anchors_and_merges(read, encoding):
    text = f"# 5 µA\n{SIZES}x-base: &b {{model: laplace, sigma: 2}}\nnoise: {{<<: *b, sigma: 3}}\n"
    noise = read(text.replace("\n", "\r\n"), encoding=encoding).cells[0].config.noise
    assert (noise.model, noise.sigma) == ("laplace", 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rounds: 5\nRounds: 6", ["line 4", "duplicate", "line 3"]),
        ("replicatons: 5", ["line 3", "Did you mean 'replications'"]),
        ("sigma: 5", ["line 3", "noise.sigma"]),
        ("noise:\n  sigm: 5", ["line 4", "Did you mean 'sigma'"]),
        ("noise:\n\tsigma: 5", ["line 4", "tab"]),
        ("noise: {sigma: .nan}", ["line 3", "noise.sigma", "finite"]),
        ("noise: {model: adversarial, sigma: 1}", ["line 3", "norm"]),
        ("rounds: -5", ["line 3", "at least 1"]),
        ("rounds: 2.5", ["line 3", "whole"]),
        ("rounds:", ["line 3", "no value"]),
        ("period: 3 mA", ["line 3", "wrong kind", "10 min"]),
        ("energy: {battery: 2000 mAh, per_reading: 1}", ["line 3", "voltage"]),
        ("energy: {battery: [1, 2], per_reading: 1}", ["line 3", "12 sensors"]),
        ("energy: telosb\nperiod: 0.5", ["line 3", "longer than the period"]),
        ("link: {deadline: 0.1}", ["line 3", "no effect"]),
        ("link: {delay: 0.1, deadline: 2}", ["line 3", "past the next round"]),
        ("max_replications: 50", ["line 3", "no effect"]),
        ("designs: [uniform, uniform]", ["line 3", "label"]),
        ("designs: [{method: uniform, for_active: 4}]", ["line 3", "no effect"]),
        ("designs: [{method: optimal, for_active: 13}]", ["line 3", "more than sensors"]),
        ("designs: [{angles_deg: [0, 60, 120]}]", ["line 3", "has 3 sensors", "line 1"]),
        ("designs: [gone.csv]", ["line 3", "gone.csv"]),
        ("failures: {model: scripted, events: [{time: 1, fail: 12}]}", ["line 3", "0 to 11"]),
        ("failures: {model: exponential}", ["line 3", "mean_life is missing"]),
        ("dimension: 4", ["line 2", "Raise it to 4"]),
        ("scenario: c.yaml", ["line 3", "include each other"]),
        ("scenario: gone.yaml", ["line 3", "gone.yaml"]),
        ("seed: !!python/object/apply:os.getpid []", ["line 3", "not allowed"]),
        ("sweep: {active: [13, 14]}", ["line 3", "no cell"]),
        ("sweep: {period: [1 min, 60]}", ["line 3", "two ways"]),
        ("noise: {sigma: 0.3 m/s}", ["line 3", "Leave the unit off"]),
        ("sweep: {seed: [1, 1.0]}", ["line 3", "twice"]),
        ("sweep:\n  noise.sigma:\n  - 1\n  - -1", ["line 6", "too small"]),
        (f"sweep: {{seed: {[*range(101)]}, rounds: {[*range(1, 101)]}}}", ["line 3", "10,000"]),
        ("seed: " + "[" * 40 + "]" * 40, ["line 3", "nesting"]),
    ],
)
def test_refusals_name_the_file_the_line_and_the_cure(read, text, words):
    with pytest.raises(InputError) as refusal:
        read(SIZES + text + "\n")
    for word in ["c.yaml", *words]:
        assert word in str(refusal.value)


def test_alias_expansion_is_limited(read):
    lines = [f"x-{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)]
    with pytest.raises(InputError, match="aliases expanded"):
        read("\n".join([SIZES, "x-0: &a0 [1]", *lines]))


def test_every_fault_of_every_cell_is_reported_at_once(read):
    text = "roundz: 1\nschedule: fastest\nlink: {delay: 1, deadline: 3}\n"
    with pytest.raises(InputError) as refusal:
        read(f"{SIZES}{text}sweep: {{period: [1, 2, 5], noise.sigma: [1, x]}}\n")
    assert str(refusal.value).startswith("5 things")
    for word in ["roundz", "fastest", "'x'", "period, 1 s", "period, 2 s"]:
        assert word in str(refusal.value)


def test_layers_merge_and_paths_start_from_the_file_that_names_them(read, here):
    (here / "s").mkdir()
    (here / "s" / "x.csv").write_text("u,v,w\n1,2,3\n4,5,6\n")
    (here / "s" / "w.yaml").write_text(
        "signal: {file: x.csv}\nnoise: {model: student_t, sigma: 2, dof: 4}\nenergy: lora\n"
    )
    study = read(f"{SIZES}scenario: s/w.yaml\nnoise: laplace\n", "energy.battery=5 J", "seed=7")
    config = study.cells[0].config
    assert (config.noise.model, config.noise.sigma, config.seed) == ("laplace", 2, 7)
    assert (config.dimension, config.energy.preset) == (3, "lora")
    assert config.energy.values("battery") == [5]
    assert any("noise.dof is not used" in note for note in study.notes)
    assert set(study.inputs) == {"c.yaml", "s/w.yaml", "s/x.csv"}
    for whole in (study.config_text, json.dumps(study.config)):
        assert read(whole).cells[0].key == study.cells[0].key


def test_sweeps_combine_skip_and_yield_to_overrides(read):
    text = "active: 3\nsweep: {sensors: [2, 6, 8], noise: {sigma: [1, 2]}, period: [1 min]}\n"
    study = read(text)
    assert [list(cell.point.values()) for cell in study.cells] == [
        [sensors, sigma, 60] for sensors in (6, 8) for sigma in (1, 2)
    ]
    assert "Skipped 2 cells" in study.notes[-1]
    fixed = read(text, "sensors=9")
    assert [cell.config.sensors for cell in fixed.cells] == [9, 9]
    assert "not swept" in fixed.notes[0]


@pytest.mark.parametrize(
    ("sweep", "override", "cells"),
    [
        ("noise: [gaussian, laplace]", "noise.sigma=2", 2),
        ("noise.model: [gaussian, laplace]", "noise=uniform", 1),
        ("energy.battery: [1, 2]", "energy=none", 1),
        ("failures.mean_life: [1, 2]", "failures=none", 1),
    ],
)
def test_an_override_ends_a_sweep_only_by_replacing_its_key(read, sweep, override, cells):
    assert len(read(f"{SIZES}sweep: {{{sweep}}}", override).cells) == cells


def test_scenarios_and_designs_can_be_swept(read, here):
    (here / "a.yaml").write_text("noise: {sigma: 5}\n")
    (here / "b.yaml").write_text("link: {loss: 0.5}\n")
    sweep = "sweep: {scenario: [a.yaml, b.yaml], designs: [uniform, random]}"
    cells, notes = (study := read(SIZES + sweep)).cells, study.notes
    assert notes == []
    seen = [(c.config.noise.sigma, c.config.link.loss, *c.designs) for c in cells]
    assert seen == [(*world, d) for world in ((5, 0), (0.1, 0.5)) for d in ("uniform", "random")]
    (here / "b.yaml").write_text("sweep: {seed: [1, 2]}\n")
    with pytest.raises(InputError, match="sweep of its own"):
        read(SIZES + sweep)


def test_a_design_file_supplies_the_sizes_and_its_label(read, here):
    np.savetxt(here / "mine.txt", np.vstack([np.eye(3), np.ones((2, 3))]))
    cell = read("active: 4\ndesigns: [mine.txt, uniform]\n").cells[0]
    assert (cell.config.sensors, cell.config.dimension, *cell.designs) == (5, 3, "mine", "uniform")


KEYS = st.sampled_from(
    [
        *Config.names(),
        *("sweep", "scenario", "model", "file", "sigma", "events", "time", "fail", "method"),
        *("vectors", "angles_deg", "battery", "preset", "delay", "noise.sigma", "", "."),
    ]
)
SCALARS = st.sampled_from(
    [
        *(None, True, 0, 1, 2, 3, 7, -1, 0.5, 1e99, 10**400, float("nan"), "", "\0", "1 s", "."),
        *("2 mAh", "none", "optimal", "scripted", "strikes", "constant", "telosb", "a.csv", "~x"),
    ]
)
VALUES = st.recursive(
    SCALARS, lambda v: st.lists(v, max_size=3) | st.dictionaries(KEYS, v, max_size=3), max_leaves=6
)


@settings(max_examples=400)
@given(st.dictionaries(KEYS, VALUES, max_size=3), st.booleans())
def test_any_mapping_gives_cells_or_a_clear_error(keys, swept):
    config = {"sensors": 6, "active": 3} | ({"sweep": keys} if swept else keys)
    with contextlib.suppress(InputError):
        study = read_study(config)
        json.dumps(study.config, allow_nan=False)
        assert all(c.config.dimension <= c.config.active <= c.config.sensors for c in study.cells)


@settings(max_examples=300)
@given(st.text(" \t\n:-[]{},&*!|>'\"%#?<a1.\\\x85\ufeff", max_size=25), KEYS)
def test_any_text_gives_cells_or_a_clear_error(tmp_path_factory, text, key):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text(f"{SIZES}{key}: {text}", encoding="utf-8")
    for arguments in ((path,), ({"sensors": 6, "active": 3}, [f"{key}={text}"])):
        with contextlib.suppress(InputError):
            assert read_study(*arguments).cells


def test_the_schema_accepts_every_shipped_file_and_catches_slips(checkout):
    jsonschema.Draft202012Validator.check_schema(config_schema())
    validator = jsonschema.Draft202012Validator(config_schema())
    for path in [*checkout.glob("configs/*.yaml"), *checkout.glob("scenarios/*.yaml")]:
        validator.validate(YAML(typ="safe").load(path))
    validator.validate({"energy": "lora", "link": {"delay": "5 ms"}, "designs": ["a.csv"]})
    for slip in ({"sensor": 3}, {"noise": {"sigm": 1}}, {"schedule": "x"}, {"rounds": -1}):
        assert not validator.is_valid(slip)
