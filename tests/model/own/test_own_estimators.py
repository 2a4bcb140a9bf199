"""Estimators that users write."""

import numpy as np
import pytest

import kofn


class Plain:
    def estimate(self, state):
        if len(state.sensors) < 2:
            return None
        return np.linalg.lstsq(state.vectors, state.readings)[0]


class Fails:
    def __init__(self, answer):
        self.answer = answer

    def estimate(self, state):
        return self.answer() if state.round == 7 else [0, 0]


def test_least_squares_by_hand_gives_the_built_in_figures(here, no_figures, study, engine):
    keys = {"designs": "uniform", "link": {"loss": 0.3}, "trace": 20}
    sweep = {"estimator": ["least_squares", Plain()]}
    results = study({"engine": engine, "out": "kept"}, sweep=sweep, **keys)
    built_in, own = (results.summary.iloc[row] for row in (0, 1))
    assert own.estimator == "Plain"
    assert own.mse == pytest.approx(built_in.mse)
    assert own.outages == built_in.outages > 0
    assert own[["gain_bound", "bound_violations", "worst_subset_mse"]].isna().all()
    assert kofn.load("kept").summary.equals(results.summary)


def test_each_replication_gets_a_fresh_copy_and_the_whole_state(study, engine):
    class Counts:
        calls = 0

        def estimate(self, state):
            assert (state.round, state.time) == (self.calls, 2 * self.calls)
            assert state.sigma == pytest.approx(0.01 * (1 + state.sensors))
            self.calls += 1
            return [3, 4]

    keys = {"period": 2, "noise": {"sigma": 0.01 * np.arange(1, 13)}}
    signal = {"model": "constant", "value": 0}
    for given in (Counts, Counts()):
        table = study({"estimator": given, "engine": engine}, signal=signal, **keys).summary
        assert (table.mse == 25).all()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: [1, 2, 3], r"shape \(3,\), in round 7"),
        (lambda: [1, np.nan], "NaN or an infinity, in round 7"),
        (lambda: "ab", "no real numbers, in round 7"),
        (lambda: 1 / 0, "ZeroDivisionError in round 7"),
    ],
)
def test_a_bad_answer_names_the_round(study, engine, answer, words):
    with pytest.raises(kofn.RunError, match=words):
        study({"estimator": Fails(answer), "engine": engine})


def test_it_runs_on_workers(study):
    class Local(Plain):
        pass

    tables = [
        study({"estimator": Local(), "workers": n}, designs="uniform").summary for n in (1, 2)
    ]
    assert tables[0].equals(tables[1])


def test_it_never_resumes_and_is_never_sampled(study):
    first, second = (study({"estimator": Plain()}).manifest["study"] for _ in range(2))
    assert first != second
    with pytest.raises(kofn.InputError, match="sample skips rounds"):
        study({"estimator": Plain()}, sample=50)


def test_two_objects_of_one_class_need_names(study):
    one, other = Plain(), Plain()
    with pytest.raises(kofn.InputError, match="attribute 'name'"):
        study(sweep={"estimator": [one, other]})
    other.name = "second"
    table = study(designs="uniform", sweep={"estimator": [one, other]}).summary
    assert list(table.estimator) == ["Plain", "second"]


def test_a_class_that_cannot_be_made_is_named(study):
    with pytest.raises(kofn.RunError, match="Making a fresh Fails"):
        study({"estimator": Fails})
