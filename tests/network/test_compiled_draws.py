import numpy as np

from kofn.network.streams import Streams, fill_normal


def test_compiled_normals_are_numpys_and_leave_the_generator_in_step():
    ours, numpys = Streams(1).start("noise"), Streams(1).start("noise")
    for shape in ((100_000, 3), (5, 3)):
        out = np.empty(shape)
        fill_normal(ours, out)
        np.testing.assert_allclose(out, numpys.standard_normal(shape), rtol=1e-15)
