import signal

import numpy as np
import pytest

from kofn.base.interrupts import on_interrupt
from kofn.engines.batch.draws import QuickGenerator
from kofn.model.streams import Streams


def test_compiled_normals_are_numpys_and_leave_the_generator_in_step():
    ours, numpys = Streams(1, QuickGenerator).start("noise"), Streams(1).start("noise")
    for shape in ((100_000, 3), (5, 3)):
        out = np.empty(shape)
        ours.standard_normal(out=out)
        np.testing.assert_allclose(out, numpys.standard_normal(shape), rtol=1e-15)


def test_ctrl_c_waits_until_the_compiled_call_is_over(monkeypatch):
    def interrupted(generator, out):
        signal.raise_signal(signal.SIGINT)
        out.fill(1)

    monkeypatch.setattr("kofn.engines.batch.draws._normals", interrupted)
    out = np.zeros(100_000)
    with pytest.raises(KeyboardInterrupt), on_interrupt(signal.default_int_handler):
        Streams(1, QuickGenerator).start("noise").standard_normal(out=out)
    assert out.all()
