import random
import unicodedata

import pandas as pd
import pytest

import strongsim
from strongsim.cli import main

from .saving import read, save

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.fixture
def files(tmp_path):
    return lambda nodes, edges: (nodes and save(tmp_path / "nodes.csv", nodes), save(tmp_path / "edges.txt", edges))


def notes(*given, **options):
    return set(strongsim.load(*given, engine="local", **options).catalog.reading)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("ida knows olaf\nolaf knows pia\n", ("ida", "olaf", "knows")),
        ("ida olaf knows\nolaf pia knows\n", ("ida", "olaf", "knows")),
        ("Q1\tP31\tQ5\nQ2\tP17\tQ7\n", ("Q1", "Q5", "P31")),
        (
            "/m/01\t/film/genre\t/m/07\t2014-01-01\n/m/02\t/film/genre\t/m/01\t2014-01-02\n",
            ("/m/01", "/m/07", "/film/genre"),
        ),
        ("ann likes tea\nbob likes gin\ncat likes rum\n", ("ann", "tea", "likes")),
        ("ann tea 5\nbob tea 3\ncat tea 4\n", ("ann", "tea", None)),
        ("1 2 3\n2 3 1\n", ("1", "2", None)),
        ("1,Abba,12\n2,Blur,340\n3,Abba,7\n", ("1", "Abba", None)),
        ("1,abba,1704067200\n2,abba,1704067260\n", ("1", "abba", None)),
        ("1 knows 2\n2 knows 3\n", ("1", "2", "knows")),
        ("Alien|made_by|Scott\nAlien|made_in|1979\nHeat|made_by|Mann\n", ("Alien", "1979", "made_in")),
        ("ann,paris,lives_in\nbob,paris,born_in\n", ("ann", "paris", "lives_in")),
        ("".join(f"{100 + n * 20} {n % 7} {n % 5}\n" for n in range(60)), ("0", "0", None)),
        ("head,relation,tail,source\na,r,b,wiki\n", ("a", "b", "r")),
        ("source,to,start,end\na,b,5,3\n", ("a", "b", None)),
        ("payer,payee,start,end\na,b,2024-01-01,2024-01-02\n", ("a", "b", None)),
        ("sender,receiver\nzed,yan\n", ("zed", "yan", None)),
        ("from,to,n\n250.01,401.9,3\n272.4,414.01,5\n", ("250.01", "401.9", None)),
        ("h,r,t\na,likes,b\n", ("a", "b", "likes")),
        ("1353303380 7 8\n1353303400 8 9\n", ("7", "8", None)),
        ("from,to,origin,destination\n2024-01-01,2024-01-03,OSL,ROM\n", ("OSL", "ROM", None)),
    ],
)
def test_the_ends_are_the_columns_that_look_like_ends(files, text, first):
    assert read(*files(None, text))[1][0] == first


@pytest.mark.parametrize(
    "values",
    [
        ("1,1", "2,2"),
        ("2024-01-01 10:00,2024-01-01 10:05",) * 2,
        ("1704067200,1704067260",) * 2,
        ("Jan 5 2020,6 March 2020", "2020-01,2020-02"),
        ("2020-01-01 10:00:00 CET,2020-01-02", "2020-01-03,NULL\nb,c,NULL,2020-01-04"),
        ("1999,2004", "2001,2001"),
        ("0.5,1.125", "1.125,2.5"),
        ("10.50,99.95", "1.25,7"),
    ],
)
def test_times_and_amounts_are_refused_as_ends_and_the_advice_works(files, values):
    given = files(None, "guest,host,start,end\na,b,{}\nb,c,{}\n".format(*values))
    with pytest.raises(strongsim.InputError, match=r"cannot be the edges' ends.*--src-column"):
        read(*given)
    assert read(*given, src_column="guest", dst_column="host")[1][:2] == [("a", "b", None), ("b", "c", None)]
    assert read(*given, src_column="start", dst_column="end")[1]


def test_a_doubtful_guess_gets_a_warning_and_a_plain_one_none(files):
    rng = random.Random(0)

    def table(head, row):
        return files(None, head + "".join(row(rng.randrange(500), rng.randrange(500)) + "\n" for _ in range(200)))

    assert notes(*table("a,b,source,target\n", lambda a, b: f"{a},{b},{rng.choice(['web', 'app'])},{a}x")) == {
        "doubtful_ends"
    }
    assert notes(*files(None, "1,Abba,12\n2,Blur,340\n3,Abba,7\n")) == {"maybe_triples"}
    assert notes(*table("", lambda a, b: f"{a} {b} {rng.randrange(5)}")) == set()
    assert notes(*table("start,end,a,b\n", lambda a, b: f"{a},{b},1,2")) == set()


@pytest.mark.parametrize(
    ("text", "advice", "first"),
    [
        ("4 3\n1 2\n2 3\n3 4\n", {"skip_rows": 1}, ("1", "2", None)),
        (
            "".join(f"{n * 7 % 200} {n % 5} {n * 3 % 200}\n" for n in range(200)),
            {"type_column": 2, "dst_column": 3},
            ("0", "0", "0"),
        ),
        ("start,end,a,b\n1,2,x,y\n2,5,y,z\n", {"src_column": "start", "dst_column": "end"}, ("1", "2", None)),
    ],
    ids=["a line of sizes", "numbered relations", "a span"],
)
def test_a_guess_that_could_go_either_way_is_refused_and_the_advice_works(files, text, advice, first):
    with pytest.raises(strongsim.InputError, match=f"--{next(iter(advice)).replace('_', '-')}"):
        read(*files(None, text))
    assert read(*files(None, text), **advice)[1][0] == first


@pytest.mark.parametrize("saving", [{}, {"index": False}, {"header": False}, {"index": False, "header": False}])
@pytest.mark.parametrize("names", ["abcd", [1, 2, 3, 4]])
def test_an_adjacency_matrix_is_refused_as_one(files, saving, names):
    matrix = pd.DataFrame([[0, 1, 0, 2], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]], list(names), list(names))
    with pytest.raises(strongsim.InputError, match="adjacency matrix"):
        read(*files(None, matrix.to_csv(**saving)))


@pytest.mark.parametrize("head", [",label,name", "account,label,name", "code,label,id"])
def test_the_ids_are_the_column_that_holds_the_ends(files, head):
    assert read(*files(f"{head}\nida,P,Ida\nmill,F,Mill\n", "src,dst\nida,mill\n"))[0] == {
        "ida": ("P",),
        "mill": ("F",),
    }


def test_ends_that_miss_nearly_every_node_are_refused_unless_flags_name_them(files):
    given = files(
        "id\n" + "".join(f"{n}\n" for n in range(100)), "src,dst\n" + "".join(f"{n},{n + 1}\n" for n in range(99, 199))
    )
    with pytest.raises(strongsim.InputError, match="Only 1 of the edges' 200 ends"):
        read(*given)
    assert len(read(*given, id_column="id", src_column="src", dst_column="dst")[1]) == 100


@pytest.mark.parametrize(
    "foot", ["Total,,30", "Grand Total:,2,30", ",TOTAL,30", "Total fees,,30", "Total,,30\n(2 rows)", "Source: the bank"]
)
def test_a_total_at_the_foot_is_no_node(files, foot):
    given = files(f"id,label,amount\na,A,10\nb,B,20\n{foot}\n", "src,dst\na,b\n")
    assert set(read(*given)[0]) == {"a", "b"} and "footer_lines" in notes(*given)


def test_a_firm_called_total_stays_and_a_flag_settles_it(files):
    given = files("id,label,amount\nShell,Oil,10\nTotal,Oil,20\n", "src,dst\nShell,Total\n")
    assert (read(*given)[0]["Total"], notes(*given)) == (("Oil",), set())
    assert len(read(*files("id,name\n1,Shell\n2,BP\n3,Total\n", "src,dst\n1,2\n"))[0]) == 3
    given = files("id,label\nShell,Oil\nTotal,\n", "src,dst\nShell,Shell\n")
    assert "Total" in read(*given, footer=False)[0]


def test_both_spellings_of_an_accent_are_one_label_and_one_type(files):
    one, other = (unicodedata.normalize(form, "Café") for form in ("NFC", "NFD"))
    graph = strongsim.load(*files(f"id,label\n1,{one}\n2,{other}\n", f"src,dst,type\n1,2,{other}\n"), engine="local")
    assert [len(graph.find(f"(a:`{name}`)-[:`{name}`]->(b:`{name}`)")) for name in (one, other)] == [1, 1]
    assert len(graph.find(f"(a)-[e]->(b) WHERE e.type = '{other}' AND e.type IN ['{other}']")) == 1


def test_info_says_how_each_file_was_understood_also_from_a_store(files, tmp_path, capsys):
    edges = ["--edges", str(files(None, "ida\tknows\tolaf\t3\nolaf\tknows\tpia\x1b\t4\n")[1])]
    assert main(["import", *edges, "--output", str(tmp_path / "store")]) == 0
    roles = (
        "The edges in edges.txt, read as delimited text (tabs, no header)\n"
        "  src = column1, dst = column3, type = column2\n"
    )
    sample = "    (ida)-[knows]->(olaf)  column4=3\n    (olaf)-[knows]->(pia\\x1b)  column4=4\n"
    for graph, shown in ((edges, roles + sample), (["--graph", str(tmp_path / "store")], roles + "\n")):
        capsys.readouterr()
        assert main(["info", *graph]) == 0
        assert shown in capsys.readouterr().out
