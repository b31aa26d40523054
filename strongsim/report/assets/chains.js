// Reads the steps of a row's chains from the lists that it returns, such as nodes(p) and relationships(p).

/**
 * A step has `from` and `to`, each a role or an inner node, the pattern `edges` that it may be part of, and its `values`.
 * A path of no edges gives one step without ends. `ids` has those of the roles, and gains those that a chain tells.
 */
function stepsOfChains(chains, cells, ids) {
  const steps = [];
  const hasIds = (chain) => chain.lists.some(([, of]) => of === "ids");
  for (const chain of [...chains].sort((a, b) => hasIds(b) - hasIds(a) || b.edges.length - a.edges.length)) {
    const own = stepsOf(chain, cells, ids);
    const known = steps.filter((step) => step.edges.some((e) => chain.edges.includes(e)));
    if (!known.length) steps.push(...own);
    else if (known.length === own.length) known.forEach((step, n) => step.values.push(...own[n].values)); // a part of a longer chain
  }
  return steps;
}

function stepsOf(chain, cells, ids) {
  const lists = chain.lists.map(([column, of]) => ({ of, name: contents.columns[column], items: cells[column] }));
  const given = lists.filter(({ items }) => Array.isArray(items));
  if (!given.length) return [];
  const length = given[0].items.length - (given[0].of !== "relationships");
  const valuesAt = (n, wanted) =>
    given.filter(({ of }) => of === wanted).flatMap(({ name, items }) => (Array.isArray(items[n]) ? items[n] : [[name, items[n]]]));

  const along = given.find(({ of }) => of === "ids")?.items ?? [];
  const places = placesOnChain(chain, length, along, ids);
  places.forEach((n, k) => (ids[chain.nodes[k]] ??= along[n]));
  const node = (n) => ({ role: chain.nodes[places.indexOf(n)], id: along[n], key: `${chain.edges[0]} ${n}`, values: valuesAt(n, "nodes") });

  const steps = Array.from({ length }, (_, n) => {
    const [first, stop] = [places.findLastIndex((place) => place <= n), places.findIndex((place) => place > n)];
    const directions = new Set(chain.directions.slice(first, stop));
    const direction = directions.size === 1 ? chain.directions[first] : 0;
    const [from, to] = direction < 0 ? [node(n + 1), node(n)] : [node(n), node(n + 1)];
    return { from, to, either: !direction, edges: chain.edges.slice(first, stop), values: valuesAt(n, "relationships") };
  });
  const empty = chain.edges.filter((e) => !steps.some((step) => step.edges.includes(e)));
  return [...steps, ...empty.map((e) => ({ edges: [e], values: [] }))];
}

/** How many steps along a chain each of its named nodes lies. Between two paths that takes the node's id, and may be unknown. */
function placesOnChain(chain, length, along, ids) {
  const isPath = chain.edges.map((e) => contents.pattern.edges[e].path);
  return chain.nodes.map((role, k) => {
    if (!isPath.slice(0, k).includes(true)) return k;
    if (!isPath.slice(k).includes(true)) return length - (isPath.length - k);
    const [first, last] = [along.indexOf(ids[role]), along.lastIndexOf(ids[role])];
    return first >= 0 && first === last ? first : undefined;
  });
}
