// Drawing a graph of words in columns, left to right, with the chosen sentence along the middle.
// An edge bends only between two columns, and crosses a column in a place of its own, so it never
// passes behind a word.

const BOX = 26, PASSAGE = 10, SPACING = 8, GAP = 30, START = -1, END = -2;
const ROLES = { before: -3, after: 0, oracle: 3 }; // each marked path has its own track along an edge

// The words as stops, with a passage in each column that an edge crosses. Edges to one word share theirs.
function stopsOf({ nodes, edges }) {
  const words = new Map(nodes.map(([word, rank, posterior, start], k) => [k, { word, rank, posterior, start, width: textWidth(word) + 16, height: BOX }]));
  words.set(START, { rank: -Infinity, width: 8, height: 8 }).set(END, { rank: Infinity, width: 8, height: 8 });
  for (const stop of words.values()) Object.assign(stop, { before: [], from: [], passages: [] });
  for (const [from, to] of edges) words.get(to).from.push(words.get(from));
  const stops = [...words.values()];
  for (const stop of stops.toSorted((a, b) => a.rank - b.rank)) stop.column = Math.max(0, ...stop.from.map((other) => other.column + 1));
  const routes = edges.map(([from, to]) => {
    const route = [words.get(from)], target = words.get(to);
    for (let column = route[0].column + 1; column < target.column; column++) {
      if (!target.passages[column]) stops.push((target.passages[column] = { column, width: 0, height: PASSAGE, before: [] }));
      route.push(target.passages[column]);
    }
    route.push(target);
    route.slice(1).forEach((stop, k) => stop.before.push(route[k]));
    return route;
  });
  return { words, stops, routes };
}

// The chosen sentence takes the middle. Any other stop is as near as it can be to those before it.
function place(stops, chosen) {
  let x = 2;
  const columns = [];
  for (const stop of stops) (columns[stop.column] ??= []).push(stop);
  for (const column of columns) {
    const width = largest(column.map((stop) => stop.width)), placed = [];
    const wish = (stop) => (chosen.has(stop) ? 0 : sum(stop.before.map((other) => other.y)) / (stop.before.length || 1));
    for (const stop of column.sort((a, b) => chosen.has(b) - chosen.has(a) || Math.abs(wish(a)) - Math.abs(wish(b)) || b.height - a.height)) {
      const clearance = (other) => (stop.height + other.height) / 2 + SPACING;
      const free = [wish(stop), ...placed.flatMap((other) => [other.y - clearance(other), other.y + clearance(other)])]
        .filter((y) => placed.every((other) => Math.abs(y - other.y) > clearance(other) - 0.01));
      const cost = (y) => Math.abs(y - wish(stop)) + 0.5 * Math.abs(y);
      placed.push(Object.assign(stop, { y: free.sort((a, b) => cost(a) - cost(b))[0], left: x, right: x + width, x: x + (width - stop.width) / 2 }));
    }
    x += width + GAP;
  }
}

function pathAlong(route, shift) {
  const bends = route.slice(1).map((stop, k) => {
    const last = route[k], middle = (last.right + stop.left) / 2;
    return `H${last.right}C${middle},${last.y + shift} ${middle},${stop.y + shift} ${stop.left},${stop.y + shift}`;
  });
  return `M${route[0].x + route[0].width},${route[0].y + shift}${bends.join("")}H${route.at(-1).x}`;
}

function drawLattice(graph) {
  const { words, stops, routes } = stopsOf(graph), right = new Set(graph.right);
  const routeOf = new Map(graph.edges.map((edge, k) => [String(edge), routes[k]]));
  const marked = Object.keys(ROLES).filter((role) => graph.paths[role]).map((role) => {
    const path = [START, ...graph.paths[role], END];
    return { role, routes: path.slice(1).map((to, k) => routeOf.get(`${path[k]},${to}`)) };
  });
  place(stops, new Set(marked.find(({ role }) => role === "after").routes.flat()));
  const taken = new Set(marked.flatMap((each) => each.routes));
  const edges = [
    routes.filter((route) => !taken.has(route)).map((route) => svg("path.edge", { d: pathAlong(route, 0) })),
    marked.map((each) => each.routes.map((route) => svg(`path.edge.on-${each.role}`, { d: pathAlong(route, ROLES[each.role]) }))),
  ];
  const nodes = [...words].sort(([, a], [, b]) => a.column - b.column || a.y - b.y).map(([k, { word, posterior, start, x, y, width }]) => {
    if (k < 0) return svg("circle", { cx: x + 4, cy: y, r: 5 });
    const kinds = `${graph.paths.after.includes(k) ? ".chosen" : ""}${right.has(k) ? ".right" : ""}`;
    return svg(`g.word${kinds}`, { transform: `translate(${x},${y - BOX / 2})`, "data-start": start },
      svg("title", null, posterior == null ? word : `${word}: posterior ${posterior.toFixed(3)}`),
      svg("rect.box", { width, height: BOX, rx: 6 }),
      posterior != null && svg("rect.share", { x: 4, y: BOX - 5, width: (width - 8) * posterior, height: 2.5, rx: 1 }),
      svg("text", { x: width / 2, y: BOX / 2 + 3 }, word));
  });
  const top = -largest(stops.map((stop) => -stop.y)) - BOX, width = words.get(END).right + 4, height = largest(stops.map((stop) => stop.y)) + BOX - top;
  const picture = svg("svg.lattice", { width, height, viewBox: `0 ${top} ${width} ${height}`, role: "group", "aria-label": "The lattice" }, edges, nodes);
  const names = { after: "chosen", before: BEFORE.toLowerCase(), oracle: "oracle" };
  const key = [...marked.map(({ role }) => [`line.on-${role}`, names[role]]), ...(graph.right ? [["right", "a right word on one of these paths"]] : [])];
  return [el("div.scroll", { tabindex: 0 }, picture), legend(key)];
}
