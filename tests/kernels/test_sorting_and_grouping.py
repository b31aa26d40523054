from collections import Counter

import numpy as np
import pytest

from strongsim.arrays import starts_of
from strongsim.kernels.groups import number_groups, sum_groups
from strongsim.kernels.leaf_counts import sum_neighbours
from strongsim.kernels.sorting import sort_lists
from strongsim.kernels.sweeps import find_label_runs


@pytest.fixture(params=range(20))
def rng(request):
    return np.random.default_rng(request.param)


def test_lists_of_any_number_of_ascending_runs_are_sorted(rng):
    lists = [
        np.concatenate([np.sort(rng.integers(-9, 99, rng.integers(30))) for _ in range(rng.integers(1, 12))])
        for _ in range(10)
    ]
    values = np.concatenate(lists)
    sort_lists(starts_of(list(map(len, lists))), values, (1, 9))
    assert values.tolist() == np.concatenate([lists[0], *map(np.sort, lists[1:9]), lists[9]]).tolist()


def test_groups_are_summed_whether_their_keys_lie_close_or_far_apart(rng):
    keys = (rng.integers(-30, 30, rng.integers(1, 200)) * rng.choice([1, 3, 2**16, 2**26])).astype(np.int32)
    values, expected = rng.integers(-9, 9, len(keys)).astype(rng.choice(["i8", "f8"])), Counter()
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        expected[key] += value
    different, group = number_groups(keys)
    assert list(zip(different, sum_groups(group, values, len(different)), strict=True)) == list(expected.items())


@pytest.mark.parametrize("counts_repeats", [False, True])
def test_a_repeated_pair_is_known_in_any_order(rng, counts_repeats):
    pairs, weight = list(map(tuple, rng.integers(6, size=(25, 2)).tolist())), 10 ** np.arange(6)
    counted = pairs if counts_repeats else set(pairs)
    expected = [sum(weight[x] for v, x in counted if v == node) for node in range(6)]
    for order in (pairs, sorted(pairs)):
        assert sum_neighbours(*np.array(order, np.int32).T.copy(), weight, counts_repeats).tolist() == expected


def test_a_run_ends_where_either_label_set_changes(rng):
    sizes = rng.integers([0, 0, 1, 0, 0], 4)
    label_set, ends = np.repeat(np.arange(5), sizes), rng.integers(sizes.sum(), size=(2, 40), dtype=np.int32)
    changes = np.flatnonzero(np.diff(label_set[ends], prepend=-1).any(axis=0))
    assert find_label_runs(*ends, starts_of(sizes)).tolist() == changes.tolist()
