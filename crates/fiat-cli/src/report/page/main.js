// Shows the page that the address names, and handles the keys and the theme.

const main = document.querySelector("main");

/** @param {URLSearchParams} place @returns {Child[] | Promise<Child[]>} */
function pageAt(place) {
  const [procedure, file, variable, owner, list] = ["procedure", "file", "variable", "in", "list"].map((key) => place.get(key) ?? undefined);
  const line = Number(place.get("line"));
  if (proceduresByName.has(procedure)) return procedurePage(proceduresByName.get(procedure), { file, line, variable, owner });
  if (procedure === undefined && fileNumbers.has(file)) return filePage(file, line);
  if (procedure === undefined && variableNames.has(variable)) return variablePage(variable, owner);
  if (LISTS.has(list)) return LISTS.get(list)(place);
  const wanted = procedure ?? file ?? variable ?? list;
  if (wanted === undefined) return overviewPage();
  return [el("h1", "Not found"), el("p", "This report has nothing named ", el("code", wanted), ".")];
}

async function show() {
  const hash = location.hash;
  main.setAttribute("aria-busy", true);
  let page;
  try {
    page = await pageAt(new URLSearchParams(hash.slice(1)));
  } catch (error) {
    page = [el("h1", "This page cannot be shown"), el("p", `The file may be damaged, or the browser too old: ${error}`)];
  }
  // Another link may have been followed while a file was unpacked.
  if (hash !== location.hash) return;
  main.replaceChildren(el("div", page));
  document.title = `${main.querySelector("h1").textContent} · FIAT`;
  for (const tab of document.querySelectorAll("nav a")) {
    tab.setAttribute("aria-current", tab.hash === hash.split("&")[0] ? "page" : false);
  }
  const target = main.querySelector(".target") ?? main.querySelector(".banner");
  scrollTo(0, 0);
  if (target?.getBoundingClientRect().top > 0.65 * innerHeight) {
    target.scrollIntoView({ block: "center", inline: "start" });
  }
  const start = target?.nextElementSibling?.querySelector(":scope.note > summary") ?? target ?? main;
  if (start.localName !== "summary") start.tabIndex = -1;
  start.focus({ preventScroll: true });
  main.setAttribute("aria-busy", false);
}

/** Moves the focus to the next note or the previous. @param {boolean} isForward */
function stepThroughNotes(isForward) {
  const side = isForward ? Node.DOCUMENT_POSITION_FOLLOWING : Node.DOCUMENT_POSITION_PRECEDING;
  const beyond = [...main.querySelectorAll(".note > summary")].filter((summary) => document.activeElement.compareDocumentPosition(summary) & side);
  const next = beyond.at(isForward ? 0 : -1);
  next?.focus({ preventScroll: true });
  next?.scrollIntoView({ block: "center", inline: "start" });
}

/** A browser may deny storage to a local file, and the choice then lasts until a reload. */
function storedTheme(theme) {
  try {
    if (theme) localStorage.setItem("fiat-theme", theme);
    return localStorage.getItem("fiat-theme");
  } catch {
    return null;
  }
}

function toggleTheme() {
  const root = document.documentElement;
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = isDark ? "light" : "dark";
  storedTheme(root.dataset.theme);
}

const KEYS = new Map([
  ["/", () => searchBox.focus()],
  ["j", () => stepThroughNotes(true)],
  ["k", () => stepThroughNotes(false)],
  ["o", () => (location.hash = "")],
  ["t", toggleTheme],
]);

document.addEventListener("keydown", (event) => {
  if (event.target === searchBox || event.ctrlKey || event.metaKey || event.altKey || !KEYS.has(event.key)) return;
  event.preventDefault();
  KEYS.get(event.key)();
});
document.getElementById("theme").addEventListener("click", toggleTheme);
document.getElementById("version").textContent = `fiat ${index.version}`;
if (storedTheme()) document.documentElement.dataset.theme = storedTheme();
addEventListener("hashchange", show);
show();
