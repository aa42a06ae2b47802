// What the boards share: cells that can be clicked or reached by keys, and their values.

import { button, element, signed } from "./dom.js";

const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** The best value of these moves. One that the search has not valued has the lowest. */
export const bestValue = (moves, values) => Math.max(...moves.map(({ move }) => values?.get(move) ?? -Infinity));

/** Two digits, for a cell that is too narrow for more. */
export const brief = (value) => signed(value, Math.abs(value) < 0.995 ? 2 : Math.abs(value) < 9.95 ? 1 : 0).replace(/^\+/, "").replace("−", "-").replace(/\b0\./, ".");

/** A value, or else a dot. */
export function badge(moves, values, classes = "badge", format = signed) {
  const value = bestValue(moves, values);
  if (value === -Infinity) return element("span", classes);
  return element("span", `${classes} ${value === Math.max(...values.values()) ? "best" : ""}`, format(value));
}

/** `states` has the classes that apply; a cell is `next` if a click on it takes a move further. */
export function cell(name, description, states, onClick, ...children) {
  const classes = Object.keys(states).filter((state) => states[state]);
  const node = button(`cell ${classes.join(" ")}`, name, onClick, ...children);
  const value = node.querySelector(".badge")?.textContent;
  node.ariaLabel = [description, states.next && "playable", states.selected && "selected", value].filter(Boolean).join(", ");
  node.tabIndex = states.next ? 0 : -1;
  return node;
}

/** Move the focus to the nearest cell in an arrow key's direction. Returns whether it was one. */
export function followArrow(board, { key, target }) {
  if (!(key in DIRECTIONS) || !target.matches(".cell")) return false;
  const centre = (node) => {
    const box = node.getBoundingClientRect();
    return [box.x + box.width / 2, box.y + box.height / 2];
  };
  const [[dx, dy], [x, y]] = [DIRECTIONS[key], centre(target)];
  const ahead = [...board.querySelectorAll(".cell")].flatMap((node) => {
    const [right, down] = [centre(node)[0] - x, centre(node)[1] - y];
    const [along, across] = [right * dx + down * dy, Math.abs(right * dy + down * dx)];
    return along > 4 ? [[along + 2 * across, node]] : [];
  });
  ahead.sort((a, b) => a[0] - b[0])[0]?.[1].focus();
  return true;
}
