import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sql_questions import Data, random_sql_question

import strongsim
from strongsim.operators import pipeline
from strongsim.planner.binder.clauses import parse_query
from strongsim.search import extension, parallel_search

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@settings(max_examples=250, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), batch=st.sampled_from([5, 40, extension.BATCH]))
def test_any_query_gives_the_rows_of_duckdb_in_batches_of_any_size(seed, batch):
    rng = random.Random(seed)
    data, question = Data.random(rng, rng.randint(2, 12)), random_sql_question(rng)
    graph, answer = strongsim.load(*data, engine="local", keep_duplicates=True), question.answer(data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extension, "BATCH", batch)
        patch.setattr(pipeline, "SLACK_BYTES", batch)
        patch.setattr(extension, "SEED", batch)
        patch.setattr(parallel_search, "BATCH", batch)
        assert question.put_to(graph) == answer, question.text
    printed = parse_query(question.text).text
    assert question._replace(text=printed).put_to(graph) == answer, printed
