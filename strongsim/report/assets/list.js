// The matches as a list to search, sort and pick from.

const ROWS_AT_A_TIME = 100;

const ORDERS = {
  given: () => 0,
  largest: (a, b) => b.match.nodeCount - a.match.nodeCount,
  smallest: (a, b) => a.match.nodeCount - b.match.nodeCount,
  edges: (a, b) => b.match.edgeCount - a.match.edgeCount,
  name: ((collator) => (a, b) => collator.compare(a.title, b.title))(new Intl.Collator("en", { numeric: true })),
};

class MatchList {
  constructor(view) {
    this.view = view;
    this.entries = contents.matches.map((match, place) => ({
      match,
      rank: place + 1,
      title: namesIn(match, 0),
      text: [match.id, ...match.nodes.map(searchText)].join("\n").toLowerCase(),
    }));
    if (contents.ranked) byId("sort").options[0].text = "By rank";
    if (contents.changes) byId("sort").options[0].text = "New first";
    byId("search").oninput = byId("sort").onchange = () => this.update();
    byId("list").onkeydown = (event) => this.step(event);
    this.update();
  }

  update() {
    this.words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    this.found = this.entries.filter((entry) => this.words.every((word) => entry.text.includes(word)));
    this.found.sort(ORDERS[byId("sort").value]);
    byId("list-note").textContent = this.note();
    byId("list").replaceChildren();
    byId("list").scrollTop = 0;
    this.addRows(0);
    this.choose(this.found[0] ?? this.chosen);
  }

  note() {
    const [listed, total] = [this.entries.length, contents.counts.matches];
    const all = counted(total, "match", "matches");
    const scope = listed < total ? `the first ${number(listed)} of ${all}` : all;
    const rest = listed < total ? " Search and sort cover only these; strongsim show exports all." : "";
    const gone = contents.gone.length ? ` Among those gone: ${contents.gone.join(", ")}.` : "";
    return `${this.words.length ? `Found ${number(this.found.length)} in` : "Listing"} ${scope}.${rest}${gone}`;
  }

  addRows(start) {
    const stop = start + ROWS_AT_A_TIME;
    byId("list").append(...this.found.slice(start, stop).map((entry) => (entry.row ??= this.row(entry))));
    if (stop >= this.found.length) return;
    const more = element("button", { className: "more" }, `Show more (${number(this.found.length - stop)} left)`);
    more.onclick = () => {
      more.remove();
      this.addRows(stop);
    };
    byId("list").append(more);
  }

  row(entry) {
    const { match, rank, title } = entry;
    const others = contents.pattern.nodes.slice(1, 4).map((_, n) => n + 1);
    const centers = match.nodes.filter((node) => contents.ranked && node.center);
    return element(
      "button",
      { className: "row", onclick: () => this.choose(entry) },
      element("strong", {}, changeMark(match.change), contents.ranked && !contents.changes ? `${rank}. ` : "", dot([0]), title),
      element("small", {}, [`#${match.id}`, match.score, counted(match.nodeCount, "node")].filter(Boolean).join(" · ")),
      element("span", {}, ...others.flatMap((role) => [dot([role]), `${namesIn(match, role, 2)} `])),
      centers.length ? element("span", {}, element("span", { className: "dot center" }), namesOf(centers, 4)) : "",
    );
  }

  choose(entry) {
    if (entry !== this.chosen) {
      this.chosen?.row.removeAttribute("aria-current");
      this.chosen = entry;
      entry.row.setAttribute("aria-current", "true");
      this.view.show(entry.match);
    }
    this.view.mark(this.words);
  }

  step(event) {
    const next = { ArrowDown: event.target.nextElementSibling, ArrowUp: event.target.previousElementSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.focus();
    if (next.className === "row") next.click();
  }
}

const namesIn = (match, role, most = 4) => namesOf(playing(match, role), most);

function namesOf(nodes, most) {
  return nodes.slice(0, most).map((node) => node.name).join(", ") + (nodes.length > most ? ", …" : "");
}
