// The page of one procedure.

/** @param {Object} facts As in the JSON of `fiat analyze`. @returns {Element} */
function factList(facts) {
  const variables = (names) => names.map((name) => variableLink(name, facts.name));
  const orElse = (items, word) => (items.length ? items : [el("span.quiet", word)]);
  return definitions([
    ["Modifies", orElse(variables(facts.mod), "nothing")],
    ["References", orElse(variables(facts.ref), "nothing")],
    ["Writes", codes(facts.writes)],
    ["Reads", codes(facts.reads)],
    ["May also", [facts.io && "do I/O", facts.stops && "stop"].filter(Boolean)],
    ["Constants", orElse(codes(facts.spelled_constants), "none")],
    ["Aliases", orElse(facts.aliases.map(([a, b]) => [el("code", a), " with ", el("code", b)]), "none")],
  ]);
}

/** The files and lines at which a procedure may modify a variable. @returns {[string, number][]} */
function modifyingLines(facts, variable) {
  const isMeant = (name) => name === variable || (name === ALL_GLOBALS && isShared(variable));
  const calls = facts.calls.filter((call) => call.mod.some(isMeant));
  const stores = Object.entries(facts.stores).filter(([name]) => isMeant(name));
  return [...stores.flatMap(([, places]) => places), ...calls.map((call) => [call.file ?? facts.file, call.line])];
}

/**
 * @param {Procedure} procedure
 * @param {{file?: string, line: number, variable?: string}} wanted
 * @returns {Promise<Child[]>}
 */
async function procedurePage(procedure, { file = procedure.file, line, variable }) {
  const title = el("h1", el("code", procedure.name));
  if (procedure.file === undefined) {
    const assumed = "It has no source, so it may read and write its arguments and every shared global, do I/O, and stop.";
    return [title, el("p", assumed), callGraph(procedure)];
  }
  const home = await chunkOf(procedure.file);
  const facts = home.procedures.find(({ name }) => name === procedure.name);
  // Its own file comes before those that it includes.
  const parts = Object.entries(facts.parts).sort(([a], [b]) => (b === facts.file) - (a === facts.file));
  const holdsLine = ([name, [first, last]]) => name === file && line >= first && line <= last;
  if (fileNumbers.has(file) && (facts.unread ? file !== facts.file : line && !parts.some(holdsLine))) return filePage(file, line);

  const marks = variable === undefined ? [] : modifyingLines(facts, variable);
  const part = async ([name, range]) => {
    const [chunk, isOwn] = [await chunkOf(name), name === facts.file];
    return [
      el("h2", isOwn ? "Source" : ["Included from ", el("code", name)]),
      listing({
        file: name,
        chunk,
        // Where an unread procedure ends is not known.
        range: facts.unread ? [range[0], Infinity] : range,
        owners: isOwn ? [facts, ...home.procedures.filter((other) => other !== facts)] : [facts],
        loops: chunk.loops.filter((loop) => isOwn || loop.procedure === facts.name.replace(/ \(source\)$/, "")),
        procedure: facts.name,
        target: name === file ? line : undefined,
        marked: new Set(marks.filter(([own]) => own === name).map(([, line]) => line)),
      }),
    ];
  };
  const markLink = ([file, line]) => link({ ...placeOf({ procedure: facts.name, file, line }), variable }, line);
  const banner = () =>
    el(
      "p.banner",
      el("code", variable),
      marks.length ? [" may be modified at line ", joined(marks.sort((a, b) => a[1] - b[1]).map(markLink)), ". "] : " is modified at no line here. ",
      link({ variable }, "Who else modifies it?"),
    );
  const tags = [facts.unread && "not read", !facts.reachable && "unreachable", facts.recursive && "recursive"];
  return [
    el("div.title", title, lineLink({ file: facts.file, line: facts.line }), tags.map((tag) => tag && el("span.tag", tag))),
    el("div.columns", callGraph(procedure), factList(facts)),
    variable !== undefined && banner(),
    await Promise.all(parts.filter(([name]) => fileNumbers.has(name)).map(part)),
  ];
}
