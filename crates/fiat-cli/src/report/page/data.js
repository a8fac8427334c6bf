// The program: an index of all of it, and a chunk for each file that is unpacked when needed.

/**
 * @typedef {[number, number, number]} Bytes A block, the first byte and the end.
 *
 * @typedef {Object} Procedure
 * @property {string} name
 * @property {string | undefined} file Undefined if it has no source.
 * @property {number} line
 * @property {Procedure[]} callees
 * @property {Procedure[]} callers
 * @property {Loop[]} loops
 * @property {boolean} is_callback
 * @property {boolean} reaches_unknown
 * @property {[number, Bytes][]} layout Its declarations of names that have several layouts.
 * @property {[number, number, number][]} stores Text, file and line of what it writes itself.
 * @property {[number, number, number][]} passes The same for the arguments that its calls modify.
 * @property {[number, number, number][]} others The same for all else that its calls modify.
 * @property {number[]} refs
 *
 * @typedef {Object} Loop
 * @property {Procedure} procedure
 * @property {string} file
 * @property {number} line
 * @property {string} index
 * @property {"parallel" | "conditional" | "serial"} verdict
 * @property {number} share Of the whole run.
 * @property {number} serialShare What no parallel loop holds.
 * @property {string} why The condition, or the first reason.
 *
 * @typedef {Object} Chunk
 * @property {string[]} lines
 * @property {Object[]} procedures As in the JSON of `fiat analyze`, with `parts`, `stores` and `passes`.
 * @property {Object[]} loops As in the JSON of `fiat loops`.
 */

/** Stands for every global that code without source can reach. */
const ALL_GLOBALS = "*";

const index = JSON.parse(document.getElementById("index").textContent);
const fileName = (number) => index.files[number]?.[0];
const fileNumbers = new Map(index.files.map(([name], number) => [name, number]));
/** For each name of static storage, where it lies and which unit says so. @type {Map<string, [Bytes, string][]>} */
const globals = new Map(index.globals.map(([name, layouts]) => [index.texts[name], layouts]));

/** @type {Procedure[]} */
const procedures = index.procedures.map((own) => ({ ...own, file: fileName(own.file), callers: [], loops: [] }));
const proceduresByName = new Map(procedures.map((procedure) => [procedure.name, procedure]));
for (const procedure of procedures) {
  procedure.callees = procedure.callees.map((number) => procedures[number]);
  procedure.callees.forEach((callee) => callee.callers.push(procedure));
}

/** @type {Loop[]} */
const loops = index.loops.map(([procedure, file, line, name, verdict, share, serialShare, why]) => ({
  procedure: procedures[procedure],
  file: fileName(file),
  line,
  index: index.texts[name],
  verdict: ["parallel", "conditional", "serial"][verdict],
  share,
  serialShare,
  why: index.texts[why],
}));
loops.forEach((loop) => loop.procedure.loops.push(loop));

/** @type {Map<string, Promise<Chunk>>} */
const chunks = new Map();

/** @param {string} file @returns {Promise<Chunk>} */
function chunkOf(file) {
  if (!chunks.has(file)) {
    const packed = atob(document.getElementById(`chunk-${fileNumbers.get(file)}`).textContent);
    const bytes = Uint8Array.from(packed, (character) => character.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    chunks.set(file, new Response(stream).json());
  }
  return chunks.get(file);
}

/**
 * The place of a line: in its procedure if that is known, and else in its file.
 * @param {{procedure?: string, file: string, line?: number}} step @returns {Object}
 */
function placeOf({ procedure, file, line }) {
  const owner = proceduresByName.get(procedure);
  return { procedure: owner?.name, file: owner?.file === file ? undefined : file, line: line ?? undefined };
}

/** @param {{procedure?: string, file: string, line?: number}} step @returns {Child} */
function lineLink(step) {
  const name = step.procedure ?? step.file;
  const text = el("code", step.line ? `${name}:${step.line}` : name);
  return fileNumbers.has(step.file) ? link(placeOf(step), { title: step.file }, text) : text;
}

/** @param {Procedure} procedure @returns {Element} */
function procedureLink({ name }) {
  return link({ procedure: name }, el("code", name));
}

/** @param {Loop} loop @returns {Child} */
function loopLink({ procedure, file, line }) {
  return lineLink({ procedure: procedure.name, file, line });
}
