// Bar charts of the result and of the run, as plain elements.

function showCharts({ sizes = [], seconds, settings, engine, route, placement, sites, traffic, exchanges }) {
  byId("sizes-card").hidden = sizes.length === 0;
  byId("sizes").append(sizeChart(sizes));

  const places = { gathered: ", gathered on the driver", replicated: ", replicated on the executors", sites: ", at the sites" };
  const where = engine === "spark" ? `on Spark${places[placement] ?? places[route] ?? ""}` : "in one process";
  byId("engine").textContent = where;
  byId("settings").textContent = settings;
  byId("steps").append(stepChart(seconds));

  byId("sites-card").hidden = sites.length === 0;
  if (route === "gathered") byId("sites-note").textContent = "the driver evaluated their centers, so no ball was shipped";
  if (placement === "replicated") byId("sites-note").textContent = "each task had the whole graph, so no ball was shipped";
  byId("sites").append(siteChart(sites));
  const moved = Object.entries(traffic).map(([step, rows]) => `${step} ${number(rows)}`);
  if (moved.length) byId("traffic").textContent = `Rows moved apart from shipment: ${moved.join(", ")}.`;

  byId("rounds-card").hidden = exchanges.length === 0;
  const choice = byId("round-site");
  choice.append(...sites.map(({ site }) => element("option", { value: site }, `Site ${site}`)));
  choice.onchange = () => byId("rounds").replaceChildren(roundChart(exchanges, choice.value ? Number(choice.value) : null));
  choice.onchange();
}

function sizeChart(bars) {
  const tallest = Math.max(...bars.map((bar) => bar.count));
  const compact = new Intl.NumberFormat("en-US", { notation: "compact" });
  const column = ({ low, high, count }) => {
    const range = low === high ? number(low) : `${number(low)}–\u200b${number(high)}`;
    return element(
      "div",
      { className: "column", title: `${counted(count, "match", "matches")} of ${range} nodes` },
      count ? compact.format(count) : "",
      element("div", { className: "bar", style: `height: ${count && Math.max(2, (110 * count) / tallest)}px` }),
      element("small", {}, range),
    );
  };
  return element("div", { className: "columns" }, ...bars.map(column));
}

/** A table with a bar beside each number. A column is [heading, the value of a row, how to write that value]. */
function barTable(rows, [nameHeading, nameOf], ...columns) {
  const largest = columns.map(([, valueOf]) => Math.max(...rows.map(valueOf)) || 1);
  const cells = (row) =>
    columns.flatMap(([, valueOf, written = number], n) => {
      const bar = element("div", { className: "bar", style: `width: ${(100 * valueOf(row)) / largest[n]}%` });
      return [element("td", { className: "value" }, written(valueOf(row))), element("td", { className: "track" }, bar)];
    });
  const headings = columns.map(([heading]) => element("th", { colSpan: 2 }, heading));
  return element(
    "table",
    {},
    element("tr", {}, element("th", {}, nameHeading), ...headings),
    ...rows.map((row) => element("tr", {}, element("td", {}, nameOf(row)), ...cells(row))),
  );
}

function bytes(count) {
  const units = ["B", "kB", "MB", "GB", "TB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(count || 1) / 3));
  return `${(count / 1000 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

function siteChart(sites) {
  return barTable(
    sites,
    ["Site", (site) => site.site],
    ["Centers", (site) => site.centers],
    ["Tasks", (site) => site.tasks],
    ["Nodes shipped", (site) => site.nodes_shipped],
    ["Edges shipped", (site) => site.edges_shipped],
    ["Bytes shipped", (site) => site.bytes_shipped, bytes],
  );
}

/** For one site, or with null for all of them together. */
function roundChart(exchanges, site) {
  const column = (heading, key, written) => [
    heading,
    ([, round]) => (site === null ? round[key].reduce((sum, each) => sum + each, 0) : round[key][site]),
    written,
  ];
  return barTable(
    [...exchanges.entries()],
    ["Superstep", ([index, round]) => `${index + 1} ${round.step}`],
    column("Rows sent", "rows_sent"),
    column("Bytes sent", "bytes_sent", bytes),
    column("Rows received", "rows_received"),
    column("Bytes received", "bytes_received", bytes),
  );
}

function stepChart(seconds) {
  const written = (time) => (time < 1 ? `${(1000 * time).toFixed(time < 0.01 ? 1 : 0)} ms` : `${time.toFixed(1)} s`);
  return barTable(Object.entries(seconds), ["Step", ([step]) => step], ["Time", ([, time]) => time, written]);
}
