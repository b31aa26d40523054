import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from strongsim.kernels import uncompiled

WORLDS = """
import gc, random, warnings
from questions import hanging_question, question_with_rows, rows_in
from worlds import World, found_in, random_options, random_pattern, random_world
from strongsim.search import extension
from strongsim.kernels import center_screen, jit, uncompiled
from strongsim.simulation import screening

warnings.simplefilter("ignore")
warnings.simplefilter("error", RuntimeWarning)
screening.FEWEST = screening.LEAST_GAIN = 0
kernels = [each for each in gc.get_objects() if isinstance(each, jit._Kernel)]

def check(world, pattern, **options):
    assert found_in(world.load().match(pattern, **options)) == world.expected(pattern, **options), (pattern, options)

for seed in range(300):
    rng = random.Random(seed)
    if seed % 10 == 0:  # limits that only large graphs would reach
        center_screen._BUDGET, center_screen._LAST_LAYER = rng.choice([3, 10, 40, 9999]), rng.choice([0, 3, 999])
        center_screen._CACHED = 0
        uncompiled._twin.cache_clear()
    check(random_world(rng, 150 if seed % 30 == 0 else None), random_pattern(rng), **random_options(rng))
for seed in range(100):
    extension.BATCH = (rng := random.Random(seed)).choice([3, 999])
    question, answer = question_with_rows(rng, world := random_world(rng, 10))
    assert rows_in(question.put_to(world.load())) == answer, str(question)
    extension.FEW_STEPS, question = rng.choice([1, 8]), hanging_question(rng)
    assert rows_in(question.put_to((world := random_world(rng, 6)).load())) == question.answer(world), str(question)
ring = World.of(" ".join(f"n{i}" for i in range(330)), " ".join(f"n{i}>n{(i + 1) % 330}" for i in range(330)))
assert len(ring.load().match("(a)-[*12]->(b)-[*12]->(a)", radius=150)) == 0  # hops add up to more than a byte holds
chain = World({f"n{i}": ([f"L{i}"], None) for i in range(64)}, [(f"n{i}", f"n{i + 1}", None, None) for i in range(63)])
check(chain, "-->".join(f"(u{i}:L{i})" for i in range(64)), center="u63")
"""
NEVER_COMPILE = """
from strongsim.kernels import disk_cache, jit
jit.SECONDS_A_LINE, disk_cache.KernelCache.holds = 1e6, lambda *_: False
"""


def test_kernels_give_the_same_answers_as_plain_python():
    environment = os.environ | {"STRONGSIM_COMPILE": "", "PYTHONPATH": str(Path(__file__).parents[1])}
    code = (
        f"{NEVER_COMPILE}\n{WORLDS}\nassert len(kernels) > 20 and not any(each.compiled.signatures for each in kernels)"
    )
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


def test_numbas_own_switch_turns_compiling_off():
    code = (
        "import networkx as nx, strongsim; graph = strongsim.load(nx.cycle_graph(5, nx.DiGraph), engine='local');"
        "print(len(graph.match('(a)-->(b)-->(c)')), len(graph.find('(a)-[*1..2]->(b)')))"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1 10\n", "")


def test_a_kernel_that_runs_out_of_time_leaves_its_arguments_as_they_were():
    def endless(parts):
        while True:
            for i in range(3):
                parts[0][i] += 1

    values = np.arange(3)
    with pytest.raises(uncompiled.TooLong):
        uncompiled.run(endless, ((values,),), seconds=0.01)
    assert values.tolist() == [0, 1, 2]
