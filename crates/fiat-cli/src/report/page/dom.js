// Small pieces of page. Strings only ever become text nodes, so nothing in a program can be markup.

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */

const SVG_TAGS = new Set(["svg", "g", "path", "rect", "text", "title"]);

/**
 * @param {string} selector A tag and its classes, as in "td.number". "svg:a" is SVG's link.
 * @param {...(Child | Object<string, string | number | boolean>)} parts Attributes and children.
 * @returns {Element}
 */
function el(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  const node =
    SVG_TAGS.has(tag) || tag === "svg:a"
      ? document.createElementNS("http://www.w3.org/2000/svg", tag.replace("svg:", ""))
      : document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  for (const part of parts.flat(Infinity)) {
    if (part === false || part === null || part === undefined) continue;
    if (part.constructor !== Object) {
      node.append(part);
      continue;
    }
    for (const [name, value] of Object.entries(part)) {
      if (value !== false) node.setAttribute(name, value);
    }
  }
  return node;
}

/** @param {Object<string, string | number | undefined>} place @returns {string} */
function address(place) {
  const given = Object.entries(place).filter(([, value]) => value !== undefined);
  return "#" + new URLSearchParams(given);
}

/** @param {Object} place @param {...Child} children @returns {Element} */
function link(place, ...children) {
  return el("a", { href: address(place) }, children);
}

/** @param {Child[]} items @param {string} separator @returns {Child[]} */
function joined(items, separator = ", ") {
  return items.map((item, at) => (at ? [separator, item] : item));
}

/** A message whose `quoted` parts are code. @param {string} message @returns {Child[]} */
function prose(message) {
  return message.split("`").map((part, at) => (at % 2 ? el("code", part) : part));
}

/** @param {number} count @param {string} noun @returns {string} */
function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} share @returns {string} */
function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return `${(100 * share).toFixed(share > 0 && share < 0.0995 ? 1 : 0)}%`;
}

/** @param {number} share @returns {Element} */
function meter(share) {
  return el("span.meter", { style: `--share: ${100 * share}%` }, percent(share));
}

/**
 * Fills a container a page at a time, since a program may have 100,000 of anything.
 * @template T
 * @param {Element} container @param {T[]} items @param {(item: T) => Child} render @param {number} first
 * @returns {Element} The button that shows more.
 */
function paged(container, items, render, first) {
  const button = el("button.more", { type: "button" });
  let shown = 0;
  const show = (count) => {
    const more = items.slice(shown, shown + count).map(render);
    container.append(...more);
    shown += more.length;
    button.textContent = `Show more (${(items.length - shown).toLocaleString("en")} left)`;
    button.hidden = shown === items.length;
    return more[0];
  };
  button.addEventListener("click", () => show(500).querySelector("a")?.focus());
  show(first);
  return button;
}

/**
 * @template T
 * @param {string[]} headings @param {T[]} items @param {(item: T) => Child[]} cells @param {number} first
 * @returns {Child}
 */
function table(headings, items, cells, first = 200) {
  if (!items.length) return el("p.quiet", "None.");
  const body = el("tbody");
  const more = paged(body, items, (item) => el("tr", cells(item).map((cell) => el("td", cell))), first);
  const head = el("thead", el("tr", headings.map((heading) => el("th", { scope: "col" }, heading))));
  return [el("div.scroll", el("table", head, body)), more];
}

/** Rows without items are left out. @param {[string, Child[]][]} rows @returns {Element} */
function definitions(rows) {
  const filled = rows.filter(([, items]) => items.length);
  return el("dl", filled.map(([label, items]) => [el("dt", label), el("dd", joined(items))]));
}
