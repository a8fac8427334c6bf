// Who modifies a variable, and who reads it.

/** What a name may stand for in a procedure; nothing if it is no global. @returns {Bytes[]} */
function bytesOf(procedure, name) {
  const own = procedure?.layout.find(([text]) => index.texts[text] === name);
  return own ? [own[1]] : (globals.get(name) ?? []).map(([bytes]) => bytes);
}

/**
 * A variable, as the unit `owner` knows it. Procedures have other names for it in COMMON, and when it is a host's.
 * @param {string} variable @param {string} [owner]
 * @returns {{bytes: Bytes[], isShared: boolean, is: (procedure: Procedure | undefined, name: string) => boolean}}
 */
function meaningOf(variable, owner) {
  const layouts = globals.get(variable);
  if (!layouts) {
    const qualified = (unit, name) => (name.includes("::") ? name : `${unit}::${name}`);
    const isAnywhere = owner === undefined && !variable.includes("::");
    const is = (procedure, name) =>
      isAnywhere
        ? name === variable || (name.endsWith(`::${variable}`) && !globals.has(name))
        : qualified(procedure.name, name) === qualified(owner, variable);
    return { bytes: [], isShared: false, is };
  }
  const chosen = layouts.find(([, unit]) => unit === (owner ?? layouts[0][1]));
  const bytes = chosen ? [chosen[0]] : bytesOf(proceduresByName.get(owner), variable);
  const overlaps = ([block, first, end]) => bytes.some((own) => own[0] === block && own[1] < end && first < own[2]);
  const is = (procedure, name) => bytesOf(procedure, name).some(overlaps);
  return { bytes, isShared: index.shared.some((name) => is(undefined, index.texts[name])), is };
}

/** @param {string} variable @param {string} [owner] @returns {Child[]} */
function variablePage(variable, owner) {
  const layouts = globals.get(variable) ?? [];
  owner = layouts.length > 1 ? (owner ?? layouts[0][1]) : undefined;
  const meaning = meaningOf(variable, owner);
  const isMeant = (procedure, text) => meaning.is(procedure, index.texts[text]);
  const isHidden = (_, text) => meaning.isShared && index.texts[text] === ALL_GLOBALS;

  // Each procedure is listed once, under the first heading that fits.
  const listed = new Set();
  const uses = (list, test) =>
    procedures.flatMap((procedure) => {
      const found = listed.has(procedure) ? [] : procedure[list].filter(([text]) => test(procedure, text));
      if (!found.length) return [];
      listed.add(procedure);
      const [text, file, line] = found.reduce((a, b) => (b[2] < a[2] ? b : a));
      return [{ procedure, name: index.texts[text], file: fileName(file), line }];
    });
  const [writers, passers] = [uses("stores", isMeant), uses("passes", isMeant)];
  const above = new Set(listed);
  above.forEach((procedure) => procedure.callers.forEach((caller) => above.add(caller)));
  const suspects = [];
  for (const use of [...uses("others", isMeant), ...["stores", "passes", "others"].flatMap((list) => uses(list, isHidden))]) {
    const callees = use.procedure.callees.filter((callee) => above.has(callee));
    // Where unknown code may be to blame, the first call that may modify it need not be one that does.
    if (!layouts.length || !use.procedure.reaches_unknown) passers.push(use);
    else if (callees.length) passers.push({ ...use, callees });
    else suspects.push(use);
  }

  const cells = ({ procedure, name, file, line, callees }) => {
    const marks = layouts.length ? { variable, in: owner } : { variable: name };
    const isRenamed = name !== variable && name !== ALL_GLOBALS;
    return [
      [link({ procedure: procedure.name, ...marks }, el("code", procedure.name)), isRenamed && [" as ", el("code", name)]],
      callees
        ? ["calls of ", joined(callees.map(procedureLink))]
        : [link({ ...placeOf({ procedure: procedure.name, file, line }), ...marks }, `line ${line}`), quotation({ file, line })],
    ];
  };
  const group = (heading, all) => [el("h2", `${heading} (${all.length})`), table(["Procedure", "First at"], all, cells, 25)];
  const readers = procedures.filter((procedure) => procedure.refs.some((text) => isMeant(procedure, text) || isHidden(procedure, text)));
  const synonyms = layouts.length ? [...globals.keys()].filter((name) => name !== variable && meaning.is(undefined, name)) : [];
  const layoutLink = ([bytes, unit]) =>
    link({ variable, in: unit }, { "aria-current": String(bytes) === String(meaning.bytes) }, "as in ", el("code", unit));
  const readerList = el("div.names");
  return [
    el("h1", "Who modifies ", el("code", variable), "?"),
    !layouts.length && !variable.includes("::") && el("p.quiet", "This is the name of a dummy or a local, so it is another variable in each procedure."),
    layouts.length > 1 && el("p.choices", "This name is given to different storage:", layouts.map(layoutLink)),
    synonyms.length > 0 && el("p", "Other names for its storage: ", joined(synonyms.map((name) => link({ variable: name }, el("code", name)))), "."),
    group("In their own statements", writers),
    group("Through their calls", passers),
    suspects.length > 0 && group("Only if code without source does", suspects),
    el("h2", `${layouts.length ? "May read it" : "May read it from a caller or a host"} (${readers.length})`),
    readerList,
    paged(readerList, readers, (procedure) => el("span", procedureLink(procedure)), 100),
  ];
}
