// Source text, with a note under each loop, call and finding.

const VERDICTS = { parallel: "parallel", conditional: "parallel if", serial: "serial" };

/** @param {"parallel" | "conditional" | "serial"} verdict @returns {Element} */
function verdictBadge(verdict) {
  return el(`span.badge.${verdict}`, VERDICTS[verdict]);
}

/** @param {string} name @param {string} procedure @returns {Child} */
function variableLink(name, procedure) {
  if (name === ALL_GLOBALS) return el("em", "every shared global");
  return link({ procedure, variable: name }, el("code", name));
}

/** @param {string[]} texts @returns {Element[]} */
function codes(texts) {
  return texts.map((text) => el("code", text));
}

/** The text of a line, which arrives once its file is unpacked. @returns {Element} */
function quotation({ file, line }) {
  const node = el("code.quotation");
  if (fileNumbers.has(file)) chunkOf(file).then(({ lines }) => node.append(lines[line - 1]?.trim() ?? ""));
  return node;
}

/** Each access of an obstacle, with the calls that lead to it. @param {Object} blocker @returns {Element} */
function accessList({ accesses }) {
  const row = ({ kind, trace }) => [
    el("dt", kind),
    el("dd", joined(trace.map(lineLink), " › "), trace.length > 0 && quotation(trace.at(-1))),
  ];
  return el("dl.accesses", accesses.map(row));
}

/** @param {Object} blocker @returns {Element} */
function blockerCard(blocker) {
  return el(
    "div.blocker",
    el("p", el("span.tag", blocker.code), " ", prose(blocker.reason)),
    accessList(blocker),
    blocker.remedy !== "" && el("p.quiet", "Remedy: ", prose(blocker.remedy)),
  );
}

/** A note that makes its details when it is first opened. */
function note(kind, summary, details, isOpen) {
  const node = el(`details.note.${kind}`, el("summary", summary));
  const fill = () => node.children.length === 1 && node.append(el("div", details()));
  node.addEventListener("toggle", fill);
  node.open = isOpen;
  if (isOpen) fill();
  return node;
}

/** @param {Object} loop As in the JSON of `fiat loops`. @param {boolean} isOpen @returns {Element} */
function loopNote(loop, isOpen) {
  const verdict = loop.parallel ? "parallel" : loop.parallel_if ? "conditional" : "serial";
  const others = loop.blockers.length - 1;
  const reductions = loop.reductions.map((name) => `${name} (${loop.operators[name]})`);
  const summary = {
    parallel: () => (reductions.length ? ["with a reduction on ", joined(codes(reductions))] : ["over ", el("code", loop.index)]),
    conditional: () => el("code", loop.parallel_if),
    serial: () => [prose(loop.blockers[0].reason), others > 0 && el("span.quiet", ` and ${others} more`)],
  }[verdict]();
  const treatments = [
    ["Private", codes([loop.index, ...loop.private])],
    ["Copied in", codes(loop.copied_in)],
    ["Copied out", codes(loop.copied_out)],
    ["Reductions", codes(reductions)],
    ["Inductions", codes(loop.inductions)],
  ];
  const balance = `${loop.balance} accesses for each operation${loop.memory_bound ? ", memory-bound" : ""}`;
  const details = () => [
    loop.blockers.map(blockerCard),
    definitions([
      ...(verdict === "serial" ? [] : treatments),
      ["Balance", loop.balance === null ? [] : [balance]],
      ["Rests on annotations", codes(loop.annotations)],
    ]),
  ];
  const unreached = !loop.reachable && el("span.quiet", " (never runs)");
  return note(verdict, [verdictBadge(verdict), " ", summary, unreached], details, isOpen);
}

/** @param {Object} call As in the JSON of `fiat analyze`. @param {string} caller @param {boolean} isOpen */
function callNote(call, caller, isOpen) {
  const variables = (names) => names.map((name) => variableLink(name, caller));
  const callees = call.callees.map((name) => procedureLink({ name }));
  const first = call.mod.slice(0, 6).map((name) => (name === ALL_GLOBALS ? "every shared global" : el("code", name)));
  const summary = [
    el("span.badge", "call"),
    " ",
    callees.length ? joined(callees, " or ") : call.unknown ? "of an unknown procedure" : "of no procedure in the program",
    first.length ? [" modifies ", joined(first), call.mod.length > first.length && ", …"] : " modifies nothing",
    call.unknown && el("span.quiet", " (may run code without source)"),
  ];
  const details = () =>
    definitions([
      ["Modifies", call.mod.length ? variables(call.mod) : ["nothing"]],
      ["References", variables(call.ref)],
      ["Writes", codes(call.writes)],
      ["Reads", codes(call.reads)],
    ]);
  return note("call", summary, details, isOpen);
}

/** The other places of a finding. @param {Object} finding @returns {Element} */
function relatedList({ related }) {
  return el("ul.related", related.map((place) => el("li", lineLink(place), " ", prose(place.message))));
}

/** @param {Object} finding As in the JSON of `fiat check`. @returns {Element} */
function findingNote(finding, isOpen) {
  const summary = [el("span.badge.serial", finding.code), " ", prose(finding.message)];
  return note("serial", summary, () => relatedList(finding), isOpen);
}

/**
 * @param {Object} part
 * @param {string} part.file
 * @param {Chunk} part.chunk
 * @param {[number, number]} part.range The first line and the last.
 * @param {Object[]} part.owners The procedures whose calls get notes.
 * @param {Object[]} part.loops
 * @param {string} [part.procedure] The procedure whose page this is.
 * @param {number} [part.target] The line to go to.
 * @param {Set<number>} [part.marked]
 * @returns {Element}
 */
function listing({ file, chunk, range: [first, last], owners, loops, procedure, target, marked }) {
  const notes = new Map();
  const add = (line, make) => {
    if (line >= first && line <= last) notes.set(line, [notes.get(line), make(line === target)]);
  };
  loops.forEach((loop) => add(loop.line, (isOpen) => loopNote(loop, isOpen)));
  // An ENTRY has a copy of its procedure's calls, so a line takes those of one owner.
  const callers = new Map();
  for (const owner of owners) {
    for (const call of owner.calls.filter((call) => (call.file ?? owner.file) === file)) {
      if (!callers.has(call.line)) callers.set(call.line, owner);
      if (callers.get(call.line) === owner) add(call.line, (isOpen) => callNote(call, owner.name, isOpen));
    }
  }
  for (const finding of [...index.diagnostics, ...index.findings]) {
    if (finding.file === file) add(finding.line, (isOpen) => findingNote(finding, isOpen));
  }

  const comment = index.files[fileNumbers.get(file)][1] ? /^([c*]|(?! {5}!)\s*!)/i : /^\s*!/;
  const node = el("div.listing");
  for (let line = first; line <= Math.min(last, chunk.lines.length); line++) {
    const text = chunk.lines[line - 1];
    const row = el(
      "div.line",
      el("a.number", { href: address(placeOf({ procedure, file, line })), tabindex: -1 }, line),
      el(comment.test(text) ? "code.comment" : "code", text),
    );
    if (line === target) row.classList.add("target");
    if (marked?.has(line)) row.classList.add("marked");
    node.append(notes.has(line) ? el("div", row, notes.get(line)) : row);
  }
  return el("div.scroll.frame", node);
}

/** @param {string} file @param {number} target @returns {Promise<Child[]>} */
async function filePage(file, target) {
  const chunk = await chunkOf(file);
  const own = chunk.procedures.map(procedureLink);
  return [
    el("h1", el("code", file)),
    own.length > 0 && el("p", "It defines ", joined(own), "."),
    listing({ file, chunk, range: [1, Infinity], owners: chunk.procedures, loops: chunk.loops, target }),
  ];
}
