// How nodes and edges look: their colours, and a Cytoscape style sheet.

const INK = "#1f2937";
const NO_ROLE = "#a3adbd";
const PALETTE = ["#3b7dd8", "#f29e2e", "#9467bd", "#2bb5c0", "#e377c2", "#8c6d46", "#b5bd22"]; // red and green mean changes
const CHANGE_COLOURS = { new: "#15803d", changed: "#b45309", gone: "#c62828" };
const MOST_SLICES = 16; // Cytoscape's limit

// Past the palette, steps of the golden angle keep neighbouring hues apart.
const colour = (role) => (role === undefined ? NO_ROLE : (PALETTE[role] ?? `hsl(${Math.round(role * 137.5) % 360}, 50%, 55%)`));

/** A dot with a slice for each role, as in the drawings. */
function dot(roles) {
  const share = 100 / roles.length;
  const slices = roles.map((role, n) => `${colour(role)} ${n * share}% ${(n + 1) * share}%`);
  return element("span", { className: "dot", style: `background: ${roles.length ? `conic-gradient(${slices})` : NO_ROLE}` });
}

/** A length that stops shrinking on the screen once the zoom falls below `least`, so that a far view stays legible. */
const legible = (length, least) => (part) => length * Math.max(1, least / part.cy().zoom());

function sliceStyle() {
  const shown = (node) => node.data("roles").slice(0, MOST_SLICES);
  const style = {};
  for (let n = 0; n < MOST_SLICES; n++) {
    style[`pie-${n + 1}-background-color`] = (node) => colour(shown(node)[n] ?? 0);
    style[`pie-${n + 1}-background-size`] = (node) => (n < shown(node).length ? 100 / shown(node).length : 0);
  }
  return style;
}

const changeColour = (part) => CHANGE_COLOURS[part.data("change")];

const TEXT_STYLE = {
  label: "data(caption)",
  "font-family": "system-ui, Helvetica, Arial, sans-serif",
  "text-outline-color": "white",
  "text-outline-width": legible(2, 0.8),
};

const STYLE = Object.entries({
  node: {
    ...TEXT_STYLE,
    width: legible(26, 0.45),
    height: legible(26, 0.45),
    color: INK,
    "font-size": legible(13, 0.8),
    "text-valign": "bottom",
    "text-margin-y": 5,
    "text-wrap": "wrap",
    "underlay-shape": "ellipse",
    "background-color": (node) => colour(node.data("roles")[0]),
  },
  "node.several": { ...sliceStyle(), width: legible(32, 0.45), height: legible(32, 0.45) },
  "node[?center]": {
    "outline-width": legible(2.5, 0.6),
    "outline-offset": legible(2, 0.6),
    "outline-color": INK,
    "text-margin-y": legible(8, 0.6),
  },
  "node[?change]": { color: changeColour, "font-weight": "bold", "border-color": changeColour, "border-width": legible(3, 0.7) },
  "node[change = 'gone']": { "background-opacity": 0.25, "pie-size": 0, "border-style": "dashed" },
  "node.found": { "underlay-color": "#fde047", "underlay-opacity": 0.7, "underlay-padding": legible(7, 0.7) },
  "node.chosen": { "underlay-color": INK, "underlay-opacity": 0.3, "underlay-padding": legible(9, 0.7) },
  edge: {
    ...TEXT_STYLE,
    width: legible(1.5, 0.7),
    color: "#5b6577",
    "font-size": legible(11, 0.8),
    "text-background-color": "white",
    "text-background-opacity": 1,
    "text-margin-x": (edge) => edge.scratch("shift")?.x ?? 0,
    "text-margin-y": (edge) => edge.scratch("shift")?.y ?? 0,
    "text-wrap": "wrap",
    "curve-style": "bezier",
    "line-color": "#8b96a8",
    "target-arrow-color": "#7d8899",
    "target-arrow-shape": "triangle",
    "arrow-scale": legible(1, 0.4),
    "source-distance-from-node": 5,
    "target-distance-from-node": 5,
  },
  "edge:loop": { "loop-direction": "0deg", "loop-sweep": "50deg", "text-margin-y": -8 },
  "edge[?bend]": { "curve-style": "unbundled-bezier", "control-point-distances": "data(bend)" },
  "edge[?path]": { "line-style": "dashed" },
  "edge[?either]": { "target-arrow-shape": "none" },
  "edge[?change]": { width: legible(2.5, 0.7), color: changeColour, "line-color": changeColour, "target-arrow-color": changeColour },
  "edge[change = 'gone']": { "line-style": "dotted" },
  "edge.chosen": { "underlay-color": INK, "underlay-opacity": 0.3, "underlay-padding": legible(5, 0.7), "z-index": 1 },
  ".crowded": { "text-opacity": 0 },
}).map(([selector, style]) => ({ selector, style }));
