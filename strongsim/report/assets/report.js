// Fills the report in.

function showHeader({ title, total, changes, earlier, sentences, text }, [one, many]) {
  const size = total ? counted(total, one, many) : `No ${many}`;
  const changed = Object.entries(changes).map(([word, count]) => `${number(count)} ${word}`);
  document.title = `${title || size} · strongsim`;
  byId("title").textContent = title;
  byId("total").textContent = changed.length ? `${size}: ${changed.join(", ")}` : size;
  byId("sentences").textContent = [...sentences, earlier].filter(Boolean).join(" ");
  byId("query").textContent = text;
}

const listing = contents.verb === "match" ? listMatches(contents) : listRows(contents);
const isEmpty = listing.entries.length === 0;
document.body.classList.toggle("empty", isEmpty);
byId("nothing").hidden = !isEmpty;
byId("list-card").hidden = byId("detail-card").hidden = isEmpty;
byId("pattern").hidden = contents.pattern.nodes.length === 0;
byId("pattern").classList.toggle("tall", contents.pattern.edges.length > 2);
showHeader(contents, listing.noun);
showCharts(contents);

const FIXED = { userPanningEnabled: false, userZoomingEnabled: false, boxSelectionEnabled: false, autoungrabify: true };
const patternDrawing = drawPattern(byId("pattern"), contents.pattern, FIXED);
const placeHistory = new PlaceHistory();
const detail = new Detail(listing.columns, placeHistory);
if (!isEmpty) placeHistory.follow({ detail, list: new List(listing, detail, placeHistory) });
