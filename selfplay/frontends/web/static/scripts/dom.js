// Building elements. Text only ever becomes a text node, so no name can be read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, classes = "", ...children) {
  const node = document.createElement(tag);
  node.className = classes;
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

export function button(classes, key, onClick, ...children) {
  const node = element("button", classes, ...children);
  node.dataset.key = key;
  node.addEventListener("click", onClick);
  return node;
}

/** One of the drawings in pieces.svg. */
export function drawing(name) {
  const [svg, use] = ["svg", "use"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 100 100");
  use.setAttribute("href", `static/pieces.svg#${name}`);
  svg.append(use);
  return svg;
}

/** Replace the children. The focus stays on the one with the same key, or else on the parent. */
export function refill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement;
  parent.replaceChildren(...children);
  if (!focused) return;
  const same = [...parent.querySelectorAll("[data-key]")].find((node) => node.dataset.key === focused.dataset.key);
  parent.tabIndex = -1;
  (same ?? parent).focus({ preventScroll: true });
}

/** A list that is the same is left alone, since it may be open. */
export function setOptions(select, options, chosen) {
  const listed = JSON.stringify(options);
  if (select.dataset.listed !== listed) select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  if (select.value !== String(chosen)) select.value = String(chosen);
  select.dataset.listed = listed;
}

export function signed(value, digits = 2) {
  const text = Math.abs(value).toFixed(Math.abs(value) >= 1000 ? 0 : digits);
  return (Number(text) === 0 ? "" : value > 0 ? "+" : "−") + text;
}

export const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
