import shutil

import numpy as np
import pyarrow as pa
import pytest

import strongsim
from strongsim import cli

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
    tab, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    tab.on("request", lambda request: request.url.endswith("/page.html") or faults.append(request.url))
    yield tab
    tab.close()
    assert faults == []
