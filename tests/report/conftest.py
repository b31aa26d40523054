import shutil

import numpy as np
import pyarrow as pa
import pytest

import strongsim
from strongsim import cli
from strongsim.report.page import write_bindings, write_report

WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 400, "height": 700}
CHAIN = "(boss:Person)-[:leads]->(middle:Person)-[:leads]->(junior:Person)"
AWKWARD = [
    '</script><script>document.title = "ran"</script>',
    "<img src=x onerror=\"document.title = 'ran'\"><!--",
    "=1+1",
    " @SUM(A1)",
    "[bold red]:smile:[/]",
    "\x1b[2Jwiped",
    'Zoë, "the" $body & co\r\nnext line',
]


@pytest.fixture(scope="session")
def staff():
    """Ann > Bob > Cat > Dan, where Bob and Cat can each play several roles, and apart from them Eve > Fay > Gus."""
    names = ["Ann", "Bob", "Cat", "Dan", "Eve", "Fay", "Gus"]
    ids = [f"p{n}" for n in range(7)]
    nodes = pa.table({"id": ids, "label": ["Person"] * 7, "name": names, "balance": [-5, 10, 20, 30, 400, None, 6]})
    edges = pa.table(
        {"src": ["p0", "p1", "p2", "p4", "p5"], "dst": ["p1", "p2", "p3", "p5", "p6"], "type": ["leads"] * 5}
    )
    return nodes, edges


@pytest.fixture(scope="session")
def small(staff):
    return strongsim.load(*staff, engine="local").match(CHAIN, keep="maximal")


@pytest.fixture(scope="session")
def empty(staff):
    return strongsim.load(*staff, engine="local").match("(a:Person)-->(b:Person)-->(a)")


@pytest.fixture(scope="session")
def awkward():
    """One match whose ids, labels, types, property names and values all look like code of some kind."""
    count = len(AWKWARD)
    nodes = pa.table({"id": AWKWARD, "label": ["</script>"] * count, "name": AWKWARD, "=<b>": [float("nan")] * count})
    edges = pa.table({"src": AWKWARD[:1] * (count - 1), "dst": AWKWARD[1:], "type": ["<i>&"] * (count - 1)})
    return strongsim.load(nodes, edges, engine="local").match("(`<u>`:`</script>`)-->(b)", keep="maximal")


@pytest.fixture(scope="session")
def alerts():
    """Two receivers, ranked by what they got, with the payments. One payment is too small to count."""
    payments = {"src": [*"aaabcd"], "dst": [*"mmmmnn"], "amount": [700, 800.5, 9, 600, 5000, 900]}
    graph = strongsim.load(pa.table(payments | {"<b>": AWKWARD[:6]}), engine="local")
    pattern = "(s)-[pay]->(m) WHERE pay.amount > 500 AND count(s PER m) >= 2"
    return graph.match(pattern, center="m", top=2, rank_by="amount", evidence=True)


@pytest.fixture(scope="session")
def tuesday(tmp_path_factory):
    """Since Monday m has gained c, lost d, and got a second equal payment from a. n is gone, and o is new."""

    def alerts(payments, day, since=None):
        rows = [{"src": each[0], "dst": each[1], "amount": int(each[2:])} for each in payments.split()]
        graph = strongsim.load(pa.Table.from_pylist(rows), engine="local")
        pattern = "(s)-[pay]->(to) WHERE pay.amount > $day AND count(s PER to) >= 2"
        return graph.match(pattern, center="to", evidence=True, params={"day": day}, since=since)

    alerts("am90 bm100 dm7 en10 fn20 xk30 yk40", 1).write(monday := tmp_path_factory.mktemp("alerts") / "monday")
    return alerts("am90 am90 bm100 cm1000 en10 go50 ho60 xk30 yk40", 2, monday)


@pytest.fixture(scope="session")
def many_rows():
    edges = pa.table({"src": np.arange(2500), "dst": np.arange(2500) + 1, "fee": np.arange(2500) * 2.5 - 10})
    return strongsim.load(edges, engine="local").find("(a)-[e]->(b) RETURN a, b, e ORDER BY a")


@pytest.fixture(scope="session")
def one_large_match():
    """A hub with 9,000 nodes of one role before it and 999 of another after it."""
    labels = ["A"] * 9000 + ["B"] + ["C"] * 999
    nodes = pa.table({"id": np.arange(10_000), "label": labels})
    edges = pa.table({"src": np.r_[0:9000, [9000] * 999], "dst": np.r_[[9000] * 9000, 9001:10_000]})
    return strongsim.load(nodes, edges, engine="local").match("(a:A)-->(b:B)-->(c:C)")


@pytest.fixture(scope="session")
def million_matches():
    pairs = 1_000_000
    nodes = pa.table({"id": np.arange(2 * pairs), "label": pa.array(["A", "B"]).take(np.arange(2 * pairs) // pairs)})
    edges = pa.table({"src": np.arange(pairs), "dst": np.arange(pairs) + pairs})
    return strongsim.load(nodes, edges, engine="local").match("(a:A)-->(b:B)")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `strongsim NAME RESULT ...` on a result written to the working folder; gives status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(name, result, *arguments):
        if not (tmp_path / "result").exists():
            result.write("result")
        status = cli.main([name, "result", *map(str, arguments)])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def tab(browser):
    """A browser tab. The test fails if its page logs an error or a warning, or asks for anything but itself."""
    tab, faults = browser.new_page(viewport=WIDE, has_touch=True, permissions=["clipboard-read"]), []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    tab.on("request", lambda request: request.url.endswith("/page.html") or faults.append(request.url))
    yield tab
    tab.close()
    assert faults == []


@pytest.fixture
def report(tab, tmp_path):
    """Opens the report of a result of either verb."""

    def open_report(result, **options):
        write = write_bindings if isinstance(result, strongsim.Bindings) else write_report
        write(result, tmp_path / "page.html", overwrite=True, **options)
        tab.goto("about:blank")  # since the same address would be a reload, which keeps the reader's place
        tab.goto((tmp_path / "page.html").as_uri())
        return tab

    return open_report
