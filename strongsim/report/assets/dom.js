// Small tools for the other scripts. Users' text reaches the page only as text nodes, through `element`.

const byId = (id) => document.getElementById(id);
const contents = JSON.parse(byId("contents").textContent);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Rows of cells under their columns' names, without the columns that are empty in every row. */
function table(columns, rows) {
  const isFilled = columns.map((_, n) => !rows.length || rows.some((cells) => cells[n] !== ""));
  const filled = (cells) => cells.filter((_, n) => isFilled[n]);
  const heads = element("tr", {}, ...filled(columns).map((name) => element("th", { scope: "col" }, name)));
  const lines = rows.map((cells) => element("tr", {}, ...filled(cells).map((cell) => element("td", {}, cell))));
  return element("table", {}, element("thead", {}, heads), element("tbody", {}, ...lines));
}

const number = (value) => value.toLocaleString("en-US");
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

function shortened(text, most) {
  const characters = [...text];
  return characters.length <= most ? text : `${characters.slice(0, most - 1).join("")}…`;
}

const PALETTE = ["#3b7dd8", "#f29e2e", "#3fa66b", "#d9534f", "#9467bd", "#2bb5c0", "#e377c2", "#8c6d46", "#b5bd22"];

// Past the palette, steps of the golden angle keep neighbouring hues apart.
const colour = (role) => PALETTE[role] ?? `hsl(${Math.round(role * 137.5) % 360}, 50%, 55%)`;

/** A dot with a slice for each role, as in the drawings. */
function dot(roles) {
  const share = 100 / roles.length;
  const slices = roles.map((role, n) => `${colour(role)} ${n * share}% ${(n + 1) * share}%`);
  return element("span", { className: "dot", style: `background: conic-gradient(${slices})` });
}

const changeMark = (word) => word && element("span", { className: `mark ${word}` }, word);

function showTooltip({ clientX, clientY }, children) {
  const tooltip = byId("tooltip");
  tooltip.replaceChildren(...children);
  tooltip.hidden = false;
  const beside = (at, size, room) => `${Math.max(4, at + size + 20 < room ? at + 14 : at - size - 14)}px`;
  tooltip.style.left = beside(clientX, tooltip.offsetWidth, innerWidth);
  tooltip.style.top = beside(clientY, tooltip.offsetHeight, innerHeight);
}

function hideTooltip() {
  byId("tooltip").hidden = true;
}
