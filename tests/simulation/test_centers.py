import random

import pytest
from worlds import World, found_in

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.mark.parametrize("pattern", ["(a:A)-->(b:B)", "(a:A)-->(b:B)-->(c:A)", "(a)-[*1..2]->(b:B)"])
def test_small_balls_of_a_giant_component_are_pruned_to_what_hangs_together(pattern):
    """On a long band, where some nodes of another label bring others near that M does not join to the center."""
    rng, size = random.Random(0), 1500
    nodes = [f"{'ab'[n % 2]}{n}" for n in range(size)]
    edges = [
        f"{nodes[n]}>{nodes[m]}" for n in range(size - 9) for m in (n + 1, n - 1, n + rng.choice([1, 3, 9])) if m >= 0
    ]
    edges += [f"c{n}>{nodes[m]}" for n in range(0, size - 30, 7) for m in (n, n + 30)]
    world = World.of(" ".join([*nodes, *(f"c{n}" for n in range(0, size - 30, 7))]), " ".join(edges))
    assert found_in(world.load().match(pattern, radius=2)) == world.expected(pattern, radius=2)
