"""schedule.h and weights.csv give the estimates of kofn's own simulation."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import kofn

pytestmark = pytest.mark.usefixtures("no_figures")
NAMES = ['*/ "a"\\', "??/ %s", "=1+1", "Süd", "a #endif"]
AXES = [(0, 1, 0), (0, 0, 1), (1, 1, 1), (2, 1, -1), (3, 2, 1), (3, 1, 2), (4, 0.3, -1)]
PROGRAM = r"""
#include <stdio.h>
#include "out/schedule.h"
int main(void) {
    kofn_clock clock = {0, 0};
    double readings[KOFN_ROWS], x[8] = {0};
    uint8_t heard[KOFN_SENSORS];
    for (int row = 0; row < KOFN_ROWS; row++) puts(kofn_names[row]);
    for (;;) {
        for (int row = 0; row < KOFN_ROWS; row++) {
            if (scanf("%lf", readings + row) != 1) return 0;
            heard[kofn_sensor[row]] = readings[row] == readings[row];
        }
#ifdef KOFN_STATES
        kofn_update(kofn_next(&clock), readings, heard, x);
        printf("%.17g %.17g\n", x[0], x[1]);
        kofn_predict(x);
#else
        if (kofn_estimate(kofn_next(&clock), readings, heard, x))
            printf("%.17g %.17g\n", x[0], x[1]);
        else
            puts("nan nan");
#endif
    }
}
"""


def planned(here, **keys):
    rows = [(NAMES[part], NAMES[part], x, y) for part, x, y in AXES]
    pd.DataFrame(rows, columns=["name", "part", "x", "y"]).to_csv("design.csv", index=False)
    config = {"designs": "design.csv", "active": 3, "trace": 400, "replications": 1}
    config |= {"noise": {"sigma": [1, 2, 1, 3, 1]}, "energy": {"battery": 240, "per_reading": 1}}
    trace = kofn.schedule(config | keys, min_lifetime=480, out="out", quiet=True).results.trace(0)
    return (
        trace,
        trace.filter(like="reading_").to_numpy(),
        trace.filter(like="estimate_").to_numpy(),
    )


def compiled(here, readings):
    if not (compiler := shutil.which("cc") or shutil.which("gcc")):
        pytest.skip("no C compiler")
    (here / "main.c").write_text(PROGRAM)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([compiler, *flags, "main.c", "-o", "main"], check=True)
    text = " ".join(map(str, readings.ravel()))
    lines = subprocess.check_output([here / "main"], input=text, encoding="utf-8").splitlines()
    assert lines[: len(AXES)] == [NAMES[part] for part, _, _ in AXES]
    return np.loadtxt(lines[len(AXES) :])


@pytest.mark.parametrize("estimator", ["least_squares", "weighted"])
def test_least_squares_with_up_to_one_sensor_lost(here, estimator):
    trace, readings, estimates = planned(here, estimator=estimator, link={"loss": 0.2})
    weights = pd.read_csv("out/weights.csv", dtype={"awake": str, "lost": str}).fillna("")
    assert "'=1+1" in set(weights.name)
    lost = [
        [s for s in awake.split() if np.isnan(row[[p == int(s) for p, _, _ in AXES]]).all()]
        for awake, row in zip(trace.awake, readings, strict=True)
    ]
    assert {len(sensors) for sensors in lost} >= {0, 1, 2}
    expected = np.where([[len(sensors) < 2] for sensors in lost], estimates, np.nan)
    for now in np.flatnonzero(np.isfinite(expected[:80, 0])):
        lines = weights[(weights.awake == trace.awake[now]) & (weights.lost == "".join(lost[now]))]
        estimate = readings[now, lines.row] @ lines[["weight_1", "weight_2"]].to_numpy()
        assert estimate == pytest.approx(expected[now])
    np.testing.assert_allclose(compiled(here, readings), expected, atol=1e-10)


def test_steady_gains_settle_on_the_kalman_filter(here):
    signal = {"model": "constant_velocity", "intensity": 0.5}
    _, readings, estimates = planned(here, estimator="kalman", signal=signal)
    assert "gain_4" in pd.read_csv("out/weights.csv")
    np.testing.assert_allclose(compiled(here, readings)[100:], estimates[100:], atol=1e-5)
