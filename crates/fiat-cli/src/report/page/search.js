// The search box: procedures and variables by any part of their names.

const MOST_MATCHES = 12;
const searchBox = document.getElementById("search");
const matchList = document.getElementById("matches");

/** @type {Set<string>} */
const variableNames = new Set(globals.keys());
for (const { stores, passes, others, refs } of procedures) {
  for (const name of [...stores, ...passes, ...others].map(([name]) => name).concat(refs)) variableNames.add(index.texts[name]);
}
variableNames.delete(ALL_GLOBALS);

/** The best matches: whole names, then starts, then any part. @returns {{kind: string, name: string}[]} */
function matchesOf(query) {
  const found = [];
  for (const [kind, names] of [["procedure", proceduresByName.keys()], ["variable", variableNames]]) {
    for (const name of names) {
      if (!name.includes(query)) continue;
      const bare = name.split(/::|\//).at(-1);
      found.push({ kind, name, rank: name === query ? 0 : bare === query ? 1 : bare.startsWith(query) ? 2 : 3 });
    }
  }
  return found.sort((a, b) => a.rank - b.rank || a.name.length - b.name.length).slice(0, MOST_MATCHES);
}

/** @param {number} position Wraps round. */
function selectMatch(position) {
  const options = [...matchList.querySelectorAll("[data-address]")];
  const chosen = options.at(position % options.length);
  options.forEach((option) => option.setAttribute("aria-selected", option === chosen));
  searchBox.setAttribute("aria-activedescendant", chosen?.id ?? "");
}

/** @param {boolean} isShown */
function showMatches(isShown) {
  matchList.hidden = !isShown;
  searchBox.setAttribute("aria-expanded", isShown);
}

/** @param {Element | null} option */
function openMatch(option) {
  if (!option) return;
  searchBox.value = "";
  matchList.replaceChildren();
  searchBox.blur();
  location.hash = option.dataset.address;
}

function search() {
  const query = searchBox.value.trim().toLowerCase();
  const option = ({ kind, name }, at) =>
    el(
      "li",
      { role: "option", id: `match-${at}`, "data-address": address({ [kind]: name }) },
      el("code", name),
      el("span.quiet", kind === "variable" ? "who modifies it?" : kind),
    );
  const options = query ? matchesOf(query).map(option) : [];
  matchList.replaceChildren(...(options.length ? options : [el("li.quiet", "Nothing has such a name.")]));
  showMatches(query !== "");
  selectMatch(0);
}

searchBox.addEventListener("input", search);
searchBox.addEventListener("focus", search);
searchBox.addEventListener("blur", () => showMatches(false));
searchBox.addEventListener("keydown", (event) => {
  const chosen = matchList.querySelector("[aria-selected=true]");
  const position = [...matchList.children].indexOf(chosen);
  if (event.key === "ArrowDown") selectMatch(position + 1);
  else if (event.key === "ArrowUp") selectMatch(position - 1);
  else if (event.key === "Enter") openMatch(chosen);
  else if (event.key === "Escape") searchBox.blur();
  else return;
  event.preventDefault();
});
// A click would come after the box has lost the focus, and with it the list.
matchList.addEventListener("mousedown", (event) => openMatch(event.target.closest("[data-address]")));
