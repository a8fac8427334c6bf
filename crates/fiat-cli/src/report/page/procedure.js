// The page of one procedure.

const MOST_MARKS = 40;
/** Ends the name of a body that an annotation stands in for. */
const SOURCE = " (source)";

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
function modifyingLines(facts, meaning) {
  const procedure = proceduresByName.get(facts.name);
  const isMeant = (name) => (name === ALL_GLOBALS ? meaning.isShared : meaning.is(procedure, name));
  const calls = facts.calls.filter((call) => call.mod.some(isMeant));
  const own = [facts.stores, facts.passes].flatMap(Object.entries).filter(([name]) => isMeant(name));
  return [...own.flatMap(([, places]) => places), ...calls.map((call) => [call.file ?? facts.file, call.line])];
}

/** @param {Object} facts @param {[string, number][]} marks @param {string} variable @param {string} [owner] */
function markBanner(facts, marks, variable, owner) {
  const lines = [...new Map(marks.map((mark) => [String(mark), mark])).values()].sort((a, b) => a[1] - b[1]);
  const markLink = ([file, line]) => link({ ...placeOf({ procedure: facts.name, file, line }), variable, in: owner }, line);
  const found = [" may be modified at line ", joined(lines.slice(0, MOST_MARKS).map(markLink)), lines.length > MOST_MARKS && " and more", ". "];
  const none = facts.unread || facts.mod.includes(variable) ? " may be modified here, at no line that is known. " : " is modified at no line here. ";
  const unit = globals.get(variable)?.length > 1 ? (owner ?? facts.name) : undefined;
  return el("p.banner", el("code", variable), lines.length ? found : none, link({ variable, in: unit }, "Who else modifies it?"));
}

/**
 * @param {Procedure} procedure
 * @param {{file?: string, line: number, variable?: string, owner?: string}} wanted
 * @returns {Promise<Child[]>}
 */
async function procedurePage(procedure, { file = procedure.file, line, variable, owner }) {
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

  const family = home.procedures.filter((other) => other === facts || other.name.startsWith(`${facts.name}::`));
  const meaning = variable !== undefined && meaningOf(variable, owner ?? facts.name);
  const marks = meaning ? family.flatMap((member) => modifyingLines(member, meaning)) : [];
  // Where an unread procedure ends is not known.
  const next = home.procedures.reduce((first, other) => (other.line > facts.line ? Math.min(first, other.line) : first), Infinity);
  const part = async ([name, range]) => {
    const [chunk, isOwn] = [await chunkOf(name), name === facts.file];
    return [
      el("h2", isOwn ? "Source" : ["Included from ", el("code", name)]),
      listing({
        file: name,
        chunk,
        range: facts.unread ? [range[0], Math.max(next - 1, line)] : range,
        owners: isOwn ? [facts, ...home.procedures.filter((other) => other !== facts)] : [facts],
        loops: chunk.loops.filter((loop) => isOwn || loop.procedure === facts.name.replace(SOURCE, "")),
        procedure: facts.name,
        target: name === file ? line : undefined,
        marked: new Set(marks.filter(([own]) => own === name).map(([, line]) => line)),
      }),
    ];
  };
  const tags = [facts.unread && "not read", !facts.reachable && "unreachable", facts.recursive && "recursive"];
  tags.push(procedure.is_callback && "code without source may call it");
  const twin = proceduresByName.get(facts.name.endsWith(SOURCE) ? facts.name.replace(SOURCE, "") : facts.name + SOURCE);
  return [
    el("div.title", title, lineLink({ file: facts.file, line: facts.line }), tags.map((tag) => tag && el("span.tag", tag))),
    twin && el("p.quiet", "Its callers see an annotation in place of its source. See also ", procedureLink(twin), "."),
    el("div.columns", callGraph(procedure), factList(facts)),
    meaning && markBanner(facts, marks, variable, owner),
    await Promise.all(parts.filter(([name]) => fileNumbers.has(name)).map(part)),
  ];
}
