"""The traced rounds of a record, as a table."""

import numpy as np
import pandas as pd

from kofn.engines.outcome import AWAKE
from kofn.results.records import Record


def trace_table(record: Record) -> pd.DataFrame:
    """See `Results.trace`. A folder of format 1 knows only who woke, and the rest is nan."""
    model, totals = record.model, record.outcome.totals
    rounds, dimension, kept = np.arange(len(totals.trace)), model.dimension, totals.trace_values
    values = np.full((len(rounds), 2 * dimension + model.rows + 1), np.nan)
    if len(kept):
        values[: len(kept)] = kept
    signal, estimate, readings, alarm = np.split(values, [dimension, 2 * dimension, -1], axis=1)
    columns = {
        "round": rounds,
        "time": rounds * model.period,
        "awake": [" ".join(map(str, np.flatnonzero(states == AWAKE))) for states in totals.trace],
        **{f"signal_{m}": column for m, column in enumerate(signal.T, 1)},
        **{f"estimate_{m}": column for m, column in enumerate(estimate.T, 1)},
        "error": np.linalg.norm(estimate - signal, axis=1),
        **{f"reading_{sensor}": column for sensor, column in enumerate(readings.T)},
    }
    if "alarms" in record.outcome.counted:
        columns["alarm"] = alarm[:, 0] == 1
    return pd.DataFrame(columns)
