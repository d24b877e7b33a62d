"""The kernel's random numbers against NumPy's own."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from adarmst_nb.engine.randoms import randoms_of


def assert_as_in_numpy(seeds, trials, n, n_covariates):
    randoms, own_seeds = randoms_of(seeds, trials, n, n_covariates)
    for i, number in enumerate(trials):
        numpy = np.random.default_rng([*seeds, number])
        expected = numpy.normal(size=(n, n_covariates)), *numpy.standard_exponential((2, n))
        for found, values in zip(randoms, (*expected, numpy.random(n)), strict=True):
            np.testing.assert_allclose(found[i], values, rtol=1e-15)  # a far tail takes a logarithm
        assert own_seeds[i] == numpy.integers(2**63)


@given(
    st.lists(st.integers(0, 2**130) | st.sampled_from([0, 2**32 - 1, 2**32, 2**64]), max_size=4),
    st.integers(0, 20_000_000),
    st.integers(1, 30),
    st.integers(0, 3),
)
def test_any_seeds_give_numpys_stream(seeds, first, n, n_covariates):
    assert_as_in_numpy(seeds, range(first, first + 3), n, n_covariates)


def test_a_stream_long_enough_to_reach_the_far_tails():
    assert_as_in_numpy([1, 2, 3], range(2), 100_000, 1)
