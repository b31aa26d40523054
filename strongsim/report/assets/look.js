// How nodes and edges look, as a Cytoscape style sheet.

const INK = "#1f2937";
const MOST_SLICES = 16; // Cytoscape's limit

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
    "background-color": (node) => colour(node.data("roles")[0]),
  },
  "node.several": { ...sliceStyle(), width: legible(32, 0.45), height: legible(32, 0.45) },
  "node[?center]": {
    "outline-width": legible(2.5, 0.6),
    "outline-offset": legible(2, 0.6),
    "outline-color": INK,
    "text-margin-y": legible(8, 0.6),
  },
  "node.found": {
    "underlay-color": "#fde047",
    "underlay-opacity": 0.7,
    "underlay-padding": legible(7, 0.7),
    "underlay-shape": "ellipse",
  },
  edge: {
    ...TEXT_STYLE,
    width: legible(1.5, 0.7),
    color: "#5b6577",
    "font-size": legible(11, 0.8),
    "text-background-color": "white",
    "text-background-opacity": 1,
    "text-rotation": "autorotate",
    "text-wrap": "wrap",
    "curve-style": "bezier",
    "line-color": "#a3adbd",
    "target-arrow-color": "#7d8899",
    "target-arrow-shape": "triangle",
    "arrow-scale": legible(1, 0.4),
    "source-distance-from-node": 5,
    "target-distance-from-node": 5,
  },
  "edge:loop": { "loop-direction": "0deg", "loop-sweep": "50deg", "text-rotation": "none", "text-margin-y": -8 },
  "edge[?path]": { "line-style": "dashed" },
  "edge[?either]": { "target-arrow-shape": "none" },
  "edge.chosen": { width: legible(3, 0.7), "line-color": INK, "target-arrow-color": INK },
  ".crowded": { "text-opacity": 0 },
  ".faded": { opacity: 0.15 },
}).map(([selector, style]) => ({ selector, style }));
