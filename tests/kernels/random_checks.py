"""Random questions that reach most kernels, for a process whose kernels were compiled or chosen in another way."""

import random
import warnings

import numpy as np
import pytest
from questions import hanging_question, question_with_rows, rows_in
from worlds import World, found_in, random_options, random_pattern, random_world

from strongsim.kernels import center_screen
from strongsim.kernels.balls import Space
from strongsim.kernels.leaf_counts import multiply
from strongsim.kernels.match_graph import Links, Needs, Rules, assemble
from strongsim.kernels.sorting import neighbour_lists
from strongsim.search import extension
from strongsim.simulation import screening


def check_match(world, pattern, **options):
    assert found_in(world.load().match(pattern, **options)) == world.expected(pattern, **options), (pattern, options)


def check_all(seeds):
    warnings.simplefilter("ignore")
    screening.FEWEST = screening.LEAST_GAIN = 0
    for seed in range(seeds):
        rng = random.Random(seed)
        center_screen.LIMITS = center_screen.Limits(rng.choice([3, 10, 40, 9999]), rng.choice([0, 3, 999]), 0)
        check_match(random_world(rng, 150 if seed % 30 == 0 else None), random_pattern(rng), **random_options(rng))
    for seed in range(seeds // 3):
        extension.BATCH = (rng := random.Random(seed)).choice([3, 999])
        question, answer = question_with_rows(rng, world := random_world(rng, 10))
        assert rows_in(question.put_to(world.load())) == answer, str(question)
        extension.FEW_STEPS, question = rng.choice([1, 8]), hanging_question(rng)
        assert rows_in(question.put_to((world := random_world(rng, 6)).load())) == question.answer(world), str(question)
    check_small_balls_of_a_giant_component()
    check_the_widest_values()
    check_a_node_outside_the_space()


def check_small_balls_of_a_giant_component():
    ring = " ".join(f"n{i}>n{(i + step) % 3000}" for i in range(3000) for step in (1, 1 + i % 3))
    check_match(World.of(" ".join(f"n{i}" for i in range(3000)), ring), "(a)-->(b)-->(c)")
    star = " ".join(f"a{i}>b0 a{i}>a{i * 5 % 3000}" for i in range(3000))
    check_match(World.of(" ".join(f"a{i}" for i in range(3000)) + " b0", star), "(a:A)-->(b:B)", center="a")


def check_the_widest_values():
    ring = World.of(" ".join(f"n{i}" for i in range(330)), " ".join(f"n{i}>n{(i + 1) % 330}" for i in range(330)))
    assert len(ring.load().match("(a)-[*12]->(b)-[*12]->(a)", radius=150)) == 0  # more hops than a byte holds
    nodes = {f"n{i}": ([f"L{i}"], None) for i in range(64)}
    chain = World(nodes, [(f"n{i}", f"n{i + 1}", None, None) for i in range(63)])
    check_match(chain, "-->".join(f"(u{i}:L{i})" for i in range(64)), center="u63")


def check_a_node_outside_the_space():
    """On Spark the space leaves out settled components, whose nodes all stand at one further place."""
    links = Links(*np.array([[0, 1, 2], [0, 2, 3], [0] * 3, [1] * 3, [-1] * 3], np.int32))
    graph = assemble(np.arange(4, dtype=np.int32), np.ones(4, np.int64), links)
    rules = Rules(*np.ones((2, 2, 1), np.int64), 1, np.empty((0, 4), np.int64))
    space = Space(*neighbour_lists(4, *np.array([[0, 1], [1, 2]], np.int32), True), np.array([3, 0, 1, 2], np.int32))
    center_screen.LIMITS = center_screen.Limits(99, 99, 0)
    targets = center_screen.locate_targets(graph, space, 1)
    assert not center_screen.may_match(graph, space, targets, Needs.of(rules), 1, np.array([1]), 1)[0]


def check_a_guard():
    """Shows that indexes are checked in this process."""
    with pytest.raises(RuntimeError, match="multiply has failed"):
        multiply(np.ones(3, np.int64), np.ones(2, np.int64))
