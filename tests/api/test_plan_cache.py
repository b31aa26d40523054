import random

import pyarrow as pa
import pytest
from questions import question_with_rows, rows_in
from worlds import random_world

import strongsim
from strongsim.api import query_run


@pytest.fixture
def graph():
    return strongsim.load(pa.table({"src": [1, 2], "dst": [2, 3], "w": [5, 7]}), engine="local")


@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
@pytest.mark.parametrize("seed", range(40))
def test_a_plan_that_has_run_gives_the_same_rows_again(seed):
    rng = random.Random(seed)
    question, answer = question_with_rows(rng, world := random_world(rng, 10))
    graph = world.load()
    assert [rows_in(question.put_to(graph)) for _ in range(2)] == [answer] * 2


def test_a_text_is_planned_once_for_each_set_of_parameters_and_options(graph, monkeypatch):
    planned, make_plan = [], query_run.make_plan
    monkeypatch.setattr(query_run, "make_plan", lambda *given: planned.append(given) or make_plan(*given))
    asked = [(4, None), (6, None), (4, None), (4, 0), (4.0, None)]
    sizes = [len(graph.match("(a)-[e]->(b) WHERE e.w > $w", params={"w": w}, radius=r).edges) for w, r in asked]
    assert (sizes, len(planned)) == ([4, 1, 4, 0, 4], 4)


@pytest.mark.parametrize("verb", ["match", "find"])
def test_a_kept_plan_warns_again(graph, verb):
    for _ in range(2):
        with pytest.warns(strongsim.InputWarning, match="The label Nobody") as said:
            getattr(graph, verb)("(a:Nobody)-->(b)")
        assert len(said) == 1


def test_a_kept_plan_shares_no_list_with_a_result(graph):
    graph.find("UNWIND $l AS v RETURN v", params={"l": [1, 2]}).manifest["params"]["l"].append(9)
    assert len(graph.find("UNWIND $l AS v RETURN v", params={"l": [1, 2]})) == 2
