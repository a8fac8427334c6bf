// The overview, and the whole lists that it shows the start of.

/** @param {Loop[]} all @param {number} [first] @returns {Child} */
function loopTable(all, first) {
  const remark = (loop) => {
    if (loop.verdict === "conditional") return el("code", loop.why);
    const isHarmless = loop.verdict === "serial" && loop.share > 0 && loop.serialShare < loop.share / 20;
    return [prose(loop.why), isHarmless && el("span.quiet", " (its work is in parallel loops anyway)")];
  };
  const cells = (loop) => [meter(loop.share), [loopLink(loop), el("code.quiet", ` do ${loop.index}`)], verdictBadge(loop.verdict), remark(loop)];
  return table(["Work", "Loop", "Verdict", "Why"], all.toSorted((a, b) => b.share - a.share), cells, first);
}

/** @param {number} [first] @returns {Child} */
function obstacleTable(first) {
  const blocked = (numbers) => {
    const list = el("div.names");
    return [list, paged(list, numbers, (number) => el("span", loopLink(loops[number])), 3)];
  };
  const cells = (obstacle) => [meter(obstacle.share), blockerCard(obstacle.blocker), blocked(obstacle.loops)];
  return table(["Serial work", "Obstacle", "Loops"], index.obstacles, cells, first);
}

/** @param {Object[]} findings @param {number} [first] @returns {Child} */
function findingTable(findings, first) {
  const cells = (finding) => [
    el("span.tag", finding.code),
    finding.file !== undefined && lineLink(finding),
    [prose(finding.message), relatedList(finding)],
  ];
  return table(["Kind", "Place", "Message"], findings, cells, first);
}

/** @param {"error" | "warning"} severity @param {string} heading @returns {Child} */
function diagnosticTable(severity, heading) {
  const found = index.diagnostics.filter(({ code }) => code === severity);
  return found.length > 0 && [el("h2", heading), findingTable(found, 5)];
}

/** @returns {Element} */
function workRemark() {
  const calls = index.is_profiled ? "Calls are counted by the profile" : "Half of the calls under a condition are taken to be made";
  return el("p.quiet", `Work is an estimate of operations, callees included. ${calls}, and an unknown count of trips or elements is taken as 10.`);
}

/** @returns {Child[]} */
function overviewPage() {
  const count = (verdict) => loops.filter((loop) => loop.verdict === verdict).length;
  const figure = (place, value, label) => link(place, el("strong", value.toLocaleString("en")), label);
  const missing = procedures.filter((procedure) => procedure.file === undefined).length;
  return [
    el("h1", "Overview of ", el("code", index.title)),
    el(
      "div.figures",
      figure({ list: "procedures" }, procedures.length - missing, missing ? `procedures, and ${missing} without source` : "procedures"),
      figure({ list: "loops", verdict: "parallel" }, count("parallel"), "parallel loops"),
      figure({ list: "loops", verdict: "conditional" }, count("conditional"), "parallel under a condition"),
      figure({ list: "loops", verdict: "serial" }, count("serial"), "serial loops"),
      figure({ list: "obstacles" }, percent(index.serial_share), "of the work is in no large parallel loop"),
      figure({ list: "findings" }, index.findings.length, "findings"),
    ),
    diagnosticTable("error", "Source that could not be read"),
    el("h2", "Heaviest loops"),
    workRemark(),
    loopTable(loops, 10),
    el("h2", "Obstacles that block the most work"),
    obstacleTable(5),
    el("h2", "Findings"),
    findingTable(index.findings, 10),
    diagnosticTable("warning", "Warnings from reading"),
  ];
}

/** @type {Map<string, (place: URLSearchParams) => Child[]>} */
const LISTS = new Map(
  Object.entries({
    loops(place) {
      const wanted = place.get("verdict") ?? undefined;
      const choice = (verdict) => link({ list: "loops", verdict }, { "aria-current": verdict === wanted }, verdict ?? "all");
      return [
        el("h1", "Loops"),
        el("p.choices", [undefined, ...Object.keys(VERDICTS)].map(choice)),
        workRemark(),
        loopTable(loops.filter((loop) => !wanted || loop.verdict === wanted)),
      ];
    },
    obstacles: () => [
      el("h1", "Obstacles"),
      el("p.quiet", "The heaviest, by the work in their loops that no large parallel loop holds. A loop with several obstacles needs all of them removed."),
      obstacleTable(25),
    ],
    findings: () => [el("h1", "Findings"), findingTable(index.findings), el("h2", "Notes"), findingTable(index.notes)],
    procedures() {
      const cells = (procedure) => [
        procedureLink(procedure),
        procedure.file === undefined ? el("span.quiet", "no source") : lineLink({ file: procedure.file, line: procedure.line }),
        procedure.callers.length,
        procedure.callees.length,
        procedure.loops.length,
      ];
      const sorted = procedures.toSorted((a, b) => (a.name < b.name ? -1 : 1));
      return [el("h1", "Procedures"), table(["Name", "Place", "Callers", "Callees", "Loops"], sorted, cells)];
    },
  }),
);
