import numpy as np
import pytest

from strongsim.kernels.bit_packing import pack_integers, unpack_integers


@pytest.mark.parametrize("kind", [np.int32, np.int64])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_packed_runs_of_any_width_join_in_any_order(kind, is_sorted):
    rng, bounds = np.random.default_rng(0), np.iinfo(kind)
    for shift in range(bounds.bits):
        values = rng.integers(bounds.min, bounds.max, size := rng.integers(1, 900), kind, endpoint=True) >> shift
        values, cuts = np.sort(values) if is_sorted else values, np.sort([0, *rng.integers(0, size, 3), size])
        (words, at), order = pack_integers(values, cuts), rng.permutation(4)
        joined = np.concatenate([words[at[run] : at[run + 1]] for run in order])
        expected = np.concatenate([values[cuts[run] : cuts[run + 1]] for run in order])
        assert unpack_integers(joined, np.empty(size, kind)).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("values", "most_bits"),
    [(np.full(4096, 7), 0), (10**9 + 3 * np.arange(4096), 2), (10**9 + np.arange(4096) * 37 % 1000, 10)],
)
def test_a_value_takes_the_bits_of_its_spread_or_of_its_step(values, most_bits):
    words, _ = pack_integers(values, np.array([0, len(values)]))
    assert 64 * len(words) / len(values) <= most_bits + 0.5
