import random
import re
import shlex
import warnings

import pytest
from worlds import World

import strongsim
from strongsim.cli import main

SHARING = "(a:A)-->(lib:L)<--(b:A)"


def shared_libraries(apps):
    """Each app needs three of twelve libraries, so that balls are large and differ."""
    rng, libraries = random.Random(0), [f"lib{i}" for i in range(12)]
    needs = [f"app{i}>{library}" for i in range(apps) for library in rng.sample(libraries, 3)]
    return World.of(" ".join([*libraries, *(f"app{i}" for i in range(apps))]), " ".join(needs))


def with_warnings(graph, pattern, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "a, b ask for the same")
        result = graph.match(pattern, **options)
    rows = result.manifest["counts"]["node_rows"] + result.manifest["counts"]["edge_rows"]
    return result, rows, [str(each.message) for each in caught]


@pytest.mark.parametrize(("apps", "tense"), [(300, "has"), (8000, "will have about")])
def test_overlap_is_told_once_in_two_lines_with_the_hubs_and_a_flag_that_cures_it(apps, tense):
    graph = shared_libraries(apps).load()
    result, rows, (warning,) = with_warnings(graph, SHARING)
    size, advice = warning.split("\n")
    told = re.fullmatch(rf"The result {tense} ([\d,]+) rows .* hubs such as (lib\d+), (lib\d+), (lib\d+)\.", size)
    assert rows / 5 < int(told[1].replace(",", "")) < rows * 5
    assert result.manifest["hubs"] == list(told.groups()[1:])
    assert advice.startswith("Try --center lib or --model tight")
    for options in ({"center": "lib"}, {"model": "tight"}):
        result, fewer, warned = with_warnings(graph, SHARING, **options)
        assert (len(result), warned) == (12, [])
        assert fewer < rows / 20


def test_a_result_that_will_pass_the_limit_is_foreseen():
    graph = shared_libraries(8000).load()
    foreseen = pytest.warns(strongsim.InputWarning, match="above --max-rows")
    with foreseen, pytest.raises(strongsim.InputError, match="--center lib"):
        graph.match(SHARING, max_rows=200_000)


def test_hubs_are_not_blamed_for_a_low_limit_and_explain_takes_the_limit_too(tmp_path, capsys):
    World.of("a1 b1 c1", "a1>b1 b1>a1 b1>c1").save(tmp_path)
    query = ["explain", "--edges", str(tmp_path / "edges.parquet"), "--engine", "local", "--pattern", "(a)-->(b)-->(c)"]
    assert main([*query, "--max-rows", "2"]) == 0
    assert "above --max-rows, for at most 3 nodes.\nTry" in capsys.readouterr().out


@pytest.mark.parametrize("options", [{"top": 5}, {"keep": "maximal", "radius": 4}, {"model": "dual"}, {"radius": 1}])
def test_a_result_of_few_rows_a_node_gets_no_warning(options):
    assert with_warnings(shared_libraries(3000).load(), SHARING, **options)[2] == []


def test_explain_shows_the_estimate_and_its_advice_works_when_pasted(tmp_path, capsys):
    shared_libraries(3000).save(tmp_path)
    query = ["explain", "--nodes", str(tmp_path / "nodes.parquet"), "--edges", str(tmp_path / "edges.parquet")]
    query += ["--engine", "local", "--pattern", "(a:A)-->(`the lib`:L)<--(b:A)"]
    assert main(query) == 0
    flags = re.search(r"hubs such as lib.*\nTry (.*) or --model tight", capsys.readouterr().out)[1]
    assert main([*query, *shlex.split(flags)]) == 0
    said = capsys.readouterr().out
    assert "Center     the lib\nRadius     1 " in said
    assert f"matches: {3 * 3000 * 3 + 12:,} rows, judging by 12 of 12 centers" in said


@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
def test_overlapping_matches_share_their_rows_until_they_are_read():
    result = shared_libraries(300).load().match(SHARING)
    assert len(result._tables._matches.shared.edge) < len(result.edges) / 5
