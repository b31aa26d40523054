// Fills the report in.

function showHeader({ counts, settings, text, changes }) {
  const total = counts.matches ? counted(counts.matches, "match", "matches") : "No matches";
  document.title = `${total} · strongsim`;
  byId("total").textContent = total + changes;
  byId("settings").textContent = (counts.matches ? `over ${counted(counts.matched_nodes, "node")} · ` : "") + settings;
  byId("pattern-text").textContent = text;
}

function showCharts({ sizes, seconds, engine, route, placement, sites, traffic }) {
  byId("sizes").append(sizeChart(sizes));
  byId("steps").append(stepChart(seconds));
  const places = { gathered: ", gathered on the driver", replicated: ", replicated on the executors", sites: ", at the sites" };
  const where = places[placement] ?? places[route] ?? "";
  byId("engine").textContent = engine === "spark" ? `on Spark${where}` : "in one process";
  if (route === "gathered") byId("sites-note").textContent = "the driver evaluated their centers, so no ball was shipped";
  if (placement === "replicated") byId("sites-note").textContent = "each task had the whole graph, so no ball was shipped";
  byId("sites").append(siteChart(sites));
  const moved = Object.entries(traffic).map(([step, rows]) => `${step} ${number(rows)}`);
  if (moved.length) byId("traffic").textContent = `Rows moved apart from shipment: ${moved.join(", ")}.`;
}

function showRounds({ exchanges, sites }) {
  const choice = byId("round-site");
  choice.append(...sites.map(({ site }) => element("option", { value: site }, `Site ${site}`)));
  const show = () => byId("rounds").replaceChildren(roundChart(exchanges, choice.value ? Number(choice.value) : null));
  choice.addEventListener("change", show);
  show();
}

for (const match of contents.matches) {
  match.nodes = match.nodes.map(([shared, roles, center]) => ({ ...contents.nodes[shared], roles, center }));
}

const isEmpty = contents.matches.length === 0;
document.body.classList.toggle("empty", isEmpty);
byId("nothing").hidden = !isEmpty;
for (const id of ["list-card", "match-card", "sizes-card"]) byId(id).hidden = isEmpty;
byId("sites-card").hidden = contents.sites.length === 0;
byId("rounds-card").hidden = contents.exchanges.length === 0;
byId("pattern").classList.toggle("tall", contents.pattern.nodes.length > 3);

showHeader(contents);
showCharts(contents);
showRounds(contents);
const patternDrawing = drawPattern(byId("pattern"), contents.pattern);
const matchView = isEmpty ? null : new MatchView();
if (matchView) {
  new MatchList(matchView);
  patternDrawing.on("mouseover", "node", ({ target }) => matchView.focus(target.data("roles")[0]));
  patternDrawing.on("mouseout", "node", () => matchView.focus());
}
