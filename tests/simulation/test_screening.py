import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import found_in, random_options, random_pattern, random_world, sparse_world

from strongsim.simulation import screening
from strongsim.simulation.centers import in_batches

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

RINGS = {3: "(a)-->(b)-->(c)-->(a)", 4: "(a)-->(b)-->(c)-->(d)-->(a)"}


@settings(max_examples=1000, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.booleans())
def test_no_center_of_a_match_is_ever_ruled_out(seed, plain):
    rng = random.Random(seed)
    world, pattern, options = random_world(rng), random_pattern(rng, plain), random_options(rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(screening, "FEWEST", 0)
        patch.setattr(screening, "LEAST_GAIN", 0)
        assert found_in(world.load().match(pattern, **options)) == world.expected(pattern, **options)


@pytest.mark.parametrize("model", ["strong", "strict"])
@pytest.mark.parametrize(("length", "hub_degree"), [(3, 0), (4, 0), (4, 2000), (4, 20_000)])
def test_most_centers_of_a_graph_with_one_label_never_get_a_ball(monkeypatch, length, hub_degree, model):
    world, matched = sparse_world(length, 900, hub_degree), []
    monkeypatch.setattr(
        "strongsim.simulation.matcher.in_batches", lambda c: matched.append(c.wanted.sum()) or in_batches(c)
    )
    graph = world.load()
    monkeypatch.setattr(screening, "FEWEST", 256)
    screened = found_in(graph.match(RINGS[length], model=model))
    monkeypatch.setattr(screening, "FEWEST", 10**9)
    assert screened == found_in(graph.match(RINGS[length], model=model)) != {}
    assert matched[0] < matched[1] / 2
