// Drawing a graph of words: left to right, with the chosen sentence along the middle.

const LANE = 38, BOX = 26, GAP = 26, START = -1, END = -2;

// Gives each node its x, after all that lead to it.
function layOut({ nodes, edges }) {
  const boxes = new Map(nodes.map(([word, rank, posterior], k) => [k, { word, rank, posterior, width: textWidth(word) + 16 }]));
  boxes.set(START, { rank: -Infinity, width: 8, lane: 0 }).set(END, { rank: Infinity, width: 8, lane: 0 });
  for (const box of boxes.values()) box.before = [];
  for (const [from, to] of edges) boxes.get(to).before.push(boxes.get(from));
  for (const box of [...boxes.values()].sort((a, b) => a.rank - b.rank)) {
    box.x = Math.max(2, ...box.before.map((other) => other.x + other.width + GAP));
  }
  return boxes;
}

// A competing word stays in its predecessor's lane, or takes the free one nearest to the middle.
function assignLanes(boxes, chosen) {
  for (const k of chosen) boxes.get(k).lane = 0;
  const placed = [];
  for (const box of boxes.values()) {
    if (box.lane === 0) continue;
    const near = placed.filter((other) => other.x < box.x + box.width + GAP / 2 && box.x < other.x + other.width + GAP / 2);
    const isFree = (lane) => lane && near.every((other) => other.lane !== lane);
    box.lane = box.before[0].lane;
    for (let k = 2; !isFree(box.lane); k++) box.lane = (k >> 1) * (k % 2 ? -1 : 1);
    placed.push(box);
  }
}

// A long edge keeps to a lane if one is clear, and else runs in the gutter between two.
function edgePath(from, to, boxes) {
  const x1 = from.x + from.width, y1 = from.lane * LANE, x2 = to.x, y2 = to.lane * LANE;
  const curve = (xa, ya, xb, yb) => `C${(xa + xb) / 2},${ya} ${(xa + xb) / 2},${yb} ${xb},${yb}`;
  if (x2 - x1 < 2 * GAP) return `M${x1},${y1}${curve(x1, y1, x2, y2)}`;
  const isClear = (lane) => !boxes.some((box) => box.lane === lane && box.x < x2 && box.x + box.width > x1);
  const y = ([from.lane, to.lane].find(isClear) ?? from.lane + (to.lane > from.lane ? 0.5 : -0.5)) * LANE;
  return `M${x1},${y1}${curve(x1, y1, x1 + GAP, y)}L${x2 - GAP},${y}${curve(x2 - GAP, y, x2, y2)}`;
}

function drawLattice(graph) {
  const boxes = layOut(graph), all = [...boxes.values()];
  assignLanes(boxes, graph.paths.after);
  const roles = Object.entries(graph.paths).map(([role, path]) => [role, [START, ...path, END]]);
  const rolesOf = (has) => roles.filter(([, path]) => has(path)).map(([role]) => `.on-${role}`).join("");
  const edges = graph.edges.toReversed().map(([from, to]) => {
    const on = rolesOf((path) => path.some((k, i) => k === from && path[i + 1] === to));
    return svg(`path.edge${on}`, { d: edgePath(boxes.get(from), boxes.get(to), all) });
  });
  const nodes = [...boxes].map(([k, { word, posterior, x, width, lane }]) => {
    if (k < 0) return svg("circle", { cx: x + 4, cy: 0, r: 4 });
    return svg(`g.word${rolesOf((path) => path.includes(k))}`, { transform: `translate(${x},${lane * LANE - BOX / 2})` },
      svg("title", null, posterior == null ? word : `${word}: posterior ${posterior.toFixed(3)}`),
      svg("rect.box", { width, height: BOX, rx: 6 }),
      posterior != null && svg("rect.share", { x: 4, y: BOX - 5, width: (width - 8) * posterior, height: 2.5, rx: 1 }),
      svg("text", { x: width / 2, y: BOX / 2 + 3 }, word));
  });
  const lanes = all.map((box) => box.lane), top = (Math.min(...lanes) - 0.7) * LANE;
  const width = boxes.get(END).x + 12, height = (Math.max(...lanes) + 0.7) * LANE - top;
  const picture = svg("svg.lattice", { width, height, viewBox: `0 ${top} ${width} ${height}`, role: "img", "aria-label": "The lattice" }, edges, nodes);
  const names = { after: "chosen", before: BEFORE.toLowerCase(), oracle: "oracle" };
  return [html("div.scroll", { tabindex: 0 }, picture), legend(roles.map(([role]) => [`on-${role}`, names[role]]))];
}
