// A procedure drawn between its callers and its callees.

const NODE = { width: 220, height: 26, pitch: 32, gap: 56, letters: 27 };
const MOST_DRAWN = 12;

/** @param {Procedure} procedure @param {number} column @param {number} y @returns {Element} */
function graphNode({ name, file }, column, y) {
  const label = name.length > NODE.letters ? "…" + name.slice(1 - NODE.letters) : name;
  const box = el(
    "g",
    { transform: `translate(${column * (NODE.width + NODE.gap)} ${y - NODE.height / 2})` },
    el("title", file === undefined ? `${name} (no source)` : name),
    el("rect", { width: NODE.width, height: NODE.height, rx: 6 }),
    el("text", { x: NODE.width / 2, y: NODE.height / 2 }, label),
  );
  if (column === 1) return el("g.current", box);
  const role = column === 0 ? "caller" : "callee";
  const attributes = { href: address({ procedure: name }), "aria-label": `${role} ${name}` };
  return el(`svg:a.${role}${file === undefined ? ".missing" : ""}`, attributes, box);
}

/** An arrow from a column to the next. @param {number} column @param {number} from @param {number} to */
function graphEdge(column, from, to) {
  const start = column * (NODE.width + NODE.gap) + NODE.width;
  const [end, middle] = [start + NODE.gap - 7, start + NODE.gap / 2];
  return [
    el("path.edge", { d: `M${start} ${from}C${middle} ${from} ${middle} ${to} ${end} ${to}` }),
    el("path.arrow", { d: `M${end} ${to - 4}l7 4l-7 4z` }),
  ];
}

/** @param {Procedure} procedure @returns {Element} */
function callGraph(procedure) {
  const byName = (list) => list.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const sides = [byName(procedure.callers), byName(procedure.callees)];
  const drawn = sides.map((side) => side.slice(0, MOST_DRAWN));
  const middle = (Math.max(1, ...drawn.map((side) => side.length)) * NODE.pitch) / 2;
  const [left, right] = drawn.map((side, at) => {
    const heights = side.map((_, row) => middle + (row - (side.length - 1) / 2) * NODE.pitch);
    const edges = heights.map((y) => (at ? graphEdge(1, middle, y) : graphEdge(0, y, middle)));
    return [edges, side.map((other, row) => graphNode(other, 2 * at, heights[row]))];
  });
  const rest = (side, noun) => {
    if (side.length <= MOST_DRAWN) return el("span.quiet", counted(side.length, noun));
    const list = el("div.names");
    const more = paged(list, side, (other) => el("span", procedureLink(other)), 200);
    return el("details", el("summary", `All ${counted(side.length, noun)}`), list, more);
  };
  const viewBox = `-2 0 ${3 * NODE.width + 2 * NODE.gap + 4} ${2 * middle}`;
  return el(
    "figure.graph",
    el("svg", { viewBox, role: "group", "aria-label": "Callers and callees" }, left, graphNode(procedure, 1, middle), right),
    el("figcaption", rest(sides[0], "caller"), rest(sides[1], "callee")),
  );
}
