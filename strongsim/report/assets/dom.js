// Small tools for the other scripts. Users' text reaches the page only as text nodes, through `element`.

const byId = (id) => document.getElementById(id);
const contents = JSON.parse(byId("contents").textContent);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The terms and descriptions of a `dl`, from pairs of a name and a value. */
const definitions = (pairs) =>
  pairs.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));

const changeMark = (word) => (word ? element("span", { className: `mark ${word}` }, word) : "");

const number = new Intl.NumberFormat("en-US").format;
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

const isCut = (text) => text.endsWith("…");

function shortened(text, most) {
  const characters = [...text];
  return characters.length <= most ? text : `${characters.slice(0, most - 1).join("")}…`;
}
