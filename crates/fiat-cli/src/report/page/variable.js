// Who modifies a variable, and who reads it.

/** The texts of a global's name, and of all that name some of its bytes. @returns {Set<number>} */
function sharersOf(variable) {
  const own = index.globals.filter(([name]) => name === textNumbers.get(variable));
  const overlaps = ([, block, first, end]) => own.some((mine) => mine[1] === block && mine[2] < end && first < mine[3]);
  return new Set([...own, ...index.globals.filter(overlaps)].map(([name]) => name));
}

/** Whether code without source can reach a variable. @param {string} variable @returns {boolean} */
function isShared(variable) {
  const names = sharersOf(variable);
  return index.shared.some((name) => names.has(name));
}

/** @param {string} variable @returns {Child[]} */
function variablePage(variable) {
  const names = sharersOf(variable);
  const isGlobal = names.size > 0;
  names.add(textNumbers.get(variable));
  const star = isShared(variable) ? textNumbers.get(ALL_GLOBALS) : undefined;
  const uses = (list, isMeant) =>
    procedures.flatMap((procedure) => {
      const found = procedure[list].find(([name]) => isMeant(name));
      return found ? [{ procedure, name: index.texts[found[0]], file: fileName(found[1]), line: found[2] }] : [];
    });
  const writers = uses("stores", (name) => names.has(name));
  const listed = new Set(writers.map((use) => use.procedure));
  const others = (all) => all.filter((use) => !listed.has(use.procedure) && listed.add(use.procedure));
  const passers = others(uses("passes", (name) => names.has(name)));

  // A `*` hides the name, so a call that leads to a writer is told from the rest by the graph.
  const above = new Set(listed);
  above.forEach((procedure) => procedure.callers.forEach((caller) => above.add(caller)));
  const starred = others(["stores", "passes"].flatMap((list) => uses(list, (name) => name === star)));
  const suspects = starred.filter((use) => !above.has(use.procedure));
  for (const { procedure } of starred.filter((use) => above.has(use.procedure))) {
    passers.push({ procedure, name: variable, callees: procedure.callees.filter((callee) => above.has(callee)) });
  }

  const cells = ({ procedure, name, file, line, callees }) => {
    const known = name === ALL_GLOBALS ? variable : name;
    return [
      [link({ procedure: procedure.name, variable: known }, el("code", procedure.name)), known !== variable && [" as ", el("code", known)]],
      callees
        ? ["calls of ", joined(callees.map(procedureLink))]
        : [link({ ...placeOf({ procedure: procedure.name, file, line }), variable: known }, `line ${line}`), quotation({ file, line })],
    ];
  };
  const group = (heading, all) => [el("h2", `${heading} (${all.length})`), table(["Procedure", "First at"], all, cells, 25)];
  const readers = procedures.filter(({ refs }) => refs.some((name) => names.has(name) || name === star));
  const synonyms = [...names].map((name) => index.texts[name]).filter((name) => name !== variable);
  const readerList = el("div.names");
  return [
    el("h1", "Who modifies ", el("code", variable), "?"),
    !isGlobal && el("p.quiet", "This is the name of a dummy or a local, so it is another variable in each procedure."),
    synonyms.length > 0 && el("p", "It shares storage with ", joined(synonyms.map((name) => link({ variable: name }, el("code", name)))), "."),
    group("In their own statements", writers),
    group("Through their calls", passers),
    suspects.length > 0 && group("Only if code without source does", suspects),
    el("h2", `${isGlobal ? "May read it" : "May read it as a dummy"} (${readers.length})`),
    readerList,
    paged(readerList, readers, (procedure) => el("span", procedureLink(procedure)), 100),
  ];
}
