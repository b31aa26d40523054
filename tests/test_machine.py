import threading

import pytest

from strongsim import machine


def test_of_several_failures_that_of_the_first_item_counts_and_later_items_stop(monkeypatch):
    monkeypatch.setattr(machine, "CORES", 3)
    second_fails, third_began, third_ended, began = threading.Event(), threading.Event(), threading.Event(), []

    def work(item):
        began.append(item)
        if item == 0:
            third_ended.wait()
            machine.checkpoint()
            raise KeyError(0)
        if item == 1:
            third_began.wait()
            second_fails.set()
            raise KeyError(1)
        third_began.set()
        try:
            while second_fails.wait():
                machine.checkpoint()
        finally:
            third_ended.set()

    with pytest.raises(KeyError, match="0"):
        machine.side_by_side(work, range(9))
    assert sorted(began) == [0, 1, 2]


def test_jobs_nest_and_keep_the_order_of_their_items():
    def row(n):
        return machine.side_by_side(lambda m: n * m, range(4))

    assert machine.interruptibly(lambda: machine.side_by_side(row, range(3))) == [[0] * 4, [0, 1, 2, 3], [0, 2, 4, 6]]
