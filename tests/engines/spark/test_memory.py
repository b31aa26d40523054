from types import SimpleNamespace

import pytest

from strongsim.engines.spark.runtime.memory import Memory


def memory_of(master, **settings):
    named = {f"spark.{key.replace('_', '.')}": value for key, value in (settings | {"master": master}).items()}
    return Memory.of(SimpleNamespace(conf=named, sparkContext=SimpleNamespace(defaultParallelism=10**6)))


@pytest.mark.parametrize(
    ("master", "settings", "millions"),
    [
        ("local[*]", {}, 16),
        ("spark://host:7077", {"executor_memoryOverhead": "8g"}, 16),
        ("yarn", {"executor_memoryOverhead": "8g", "executor_cores": "4"}, 18),
        ("k8s://host", {"executor_memoryOverhead": "4096"}, 40),
        ("yarn", {"executor_memory": "20G"}, 18),
        ("yarn", {}, 1),
        ("yarn", {"executor_memoryOverhead": "1t"}, 128),
        ("local[*]", {"executor_pyspark_memory": "1g"}, 8),
        ("spark://host:7077", {"executor_pyspark_memory": "8gb", "executor_cores": "2"}, 40),
    ],
)
def test_the_task_limit_follows_the_memory_that_python_is_held_to(master, settings, millions):
    assert memory_of(master, **settings).task_rows // 10**6 == millions


def test_a_broadcast_must_fit_both_heaps_and_the_largest_result():
    roomy = {"driver_memory": "12g", "executor_memory": "12g", "driver_maxResultSize": "0"}
    assert memory_of("yarn", **roomy).largest_broadcast == 2 << 30
    for tight in ({"driver_memory": "6g"}, {"executor_memory": "6g"}, {"driver_maxResultSize": "1g"}):
        assert memory_of("yarn", **roomy | tight).largest_broadcast == 1 << 30
