// A board of square cells. A move is made by clicking the cells of its path in turn.

import { badge, bestValue, brief, cell } from "./cells.js";
import { drawing, element } from "./dom.js";

const MARKS = { first: "cross", second: "nought" };
const ARROWS = { left: "←", up: "↑", down: "↓", right: "→" };
const MOST_VALUES = 8;

export function piece(look, words) {
  const [side, kind] = words.split(" ");
  const name = look === "marks" ? MARKS[side] : kind === "crowned" ? "crown" : kind;
  return element("span", `piece ${side}`, name && drawing(name));
}

/** A piece of a declared grid: a stone, or a tile, with its name if it has one. */
function namedPiece(words) {
  const [owner, name = ""] = words.split(" ");
  const node = element("span", `piece ${owner}`, name);
  node.style.setProperty("--letters", Math.max(name.length, 2));
  node.style.setProperty("--level", Number(name) > 0 ? Math.log2(name) : name.codePointAt(0) % 12);
  return node;
}

export class GridBoard {
  clicked = [];

  constructor(view) {
    this.view = view;
    this.aspect = Math.min(view.board.rows[0].length / view.board.rows.length, 1.3);
    if (view.board.look === "hexagons") this.aspect = 1.3;
    if (view.board.look === "tiles") this.aspect *= 0.85;
  }

  cancel() {
    this.clicked = [];
  }

  cellsOf(move) {
    return move.path;
  }

  #following(moves, clicked) {
    return moves.filter(({ path }) => clicked.every((name, place) => path[place] === name));
  }

  /** The moves among which the clicks cannot choose, such as a pawn's promotions. */
  undecided(moves) {
    const complete = this.#following(moves, this.clicked).filter(({ path }) => path.length === this.clicked.length);
    return this.clicked.length ? complete : moves.filter(({ passes }) => passes);
  }

  /** The clicks so far, once this cell has been clicked too. */
  #after(moves, name) {
    if (this.view.board.look === "stacks" && !this.clicked.length) {
      name = moves.find(({ path }) => path[0]?.[0] === name[0])?.path[0] ?? name;
    }
    const choices = this.clicked.at(-1) === name ? [] : [[...this.clicked, name], [name]];
    return choices.find((clicked) => this.#following(moves, clicked).length) ?? [];
  }

  #labels(name, row, column) {
    const { look, rows } = this.view.board;
    if (look === "numbered") return [element("span", "label rank", name)];
    if (look === "stones" || look === "tiles") return [];
    const file = look === "stacks" ? column + 1 : name[0];
    return [
      column === 0 && look !== "stacks" && element("span", "label rank", name.slice(1)),
      row === rows.length - 1 && element("span", "label file", String(file)),
    ];
  }

  draw({ moves, values, seat, sides, isNew, play, redraw }) {
    const { board, played } = this.view;
    const isTurned = board.bottom !== undefined && (seat ?? board.bottom) !== board.bottom;
    const rows = isTurned ? board.rows.map((row) => row.toReversed()).reverse() : board.rows;
    const following = this.#following(moves, this.clicked);
    const click = (name) => {
      this.clicked = this.#after(moves, name);
      const left = this.#following(moves, this.clicked);
      if (this.clicked.length && left.length === 1 && left[0].path.length === this.clicked.length) play(left[0]);
      else redraw();
    };
    // Among many moves on a large board, only the best few have room for their values.
    const least = values && rows[0].length > 9 && [...values.values()].sort((a, b) => b - a)[MOST_VALUES];
    const isWorthMarking = (next) => rows[0].length <= 9 || this.clicked.length > 0 || (values && !(bestValue(next, values) <= least));
    const halves = 2 * rows[0].length + (board.look === "hexagons" ? rows.length - 1 : 0);
    const style = halves > 16 ? ["badge brief", brief] : [];
    const cells = rows.flatMap((cells, row) =>
      cells.map(([name, words], column) => {
        if (!name) return element("div");
        const next = following.filter(({ path }) => path[this.clicked.length] === name);
        const states = {
          dark: (row + column) % 2,
          next: next.length,
          live: this.#after(moves, name).length,
          selected: this.clicked.includes(name),
          checked: /^check(mate)?$/.test(this.view.remark) && words === `${this.view.side ? "second" : "first"} king`,
          last: played?.path.includes(name),
          arrived: isNew && played?.path.at(-1) === name,
        };
        const isMarked = next.length > 0 && (values || !words || this.clicked.length > 0) && isWorthMarking(next);
        const description = `${name} ${words.replace("first", sides[0]).replace("second", sides[1])}`.trim();
        const contents = [words && (board.named ? namedPiece(words) : piece(board.look, words)), ...this.#labels(name, row, column), isMarked && badge(next, values, ...style)];
        const isAt = { top: row === 0, bottom: row === rows.length - 1, left: column === 0, right: column === cells.length - 1 };
        board.edges?.forEach((ends, side) => contents.push(...ends.map((end) => isAt[end] && element("span", `edge ${end} side-${side}`))));
        const node = cell(name, description, states, () => click(name), ...contents.filter(Boolean));
        if (board.look === "hexagons") node.style.gridArea = `${row + 1} / ${row + 2 * column + 1} / auto / span 2`;
        return node;
      }),
    );
    const grid = element("div", `grid ${board.look}`, ...cells);
    grid.style.setProperty("--columns", rows[0].length);
    grid.style.setProperty("--halves", halves);
    if (![...this.view.moves, played].some((move) => move?.direction)) return grid;
    grid.classList.add("slides");
    const arrows = Object.entries(ARROWS).map(([name, arrow]) => {
      const next = moves.filter(({ direction }) => direction === name);
      const states = { next: next.length, live: next.length };
      return cell(name, name, states, () => next.length && play(next[0]), arrow, next.length > 0 && values && badge(next, values));
    });
    return element("div", "", grid, element("div", "arrows", ...arrows));
  }
}

/** For a game that can only draw itself in characters. Its moves are chosen from the list. */
export class TextBoard {
  aspect = 1;

  constructor(view) {
    this.view = view;
  }

  cancel() {}
  cellsOf = () => [];
  undecided = () => [];

  draw() {
    const styled = (styles) => styles.split(" ").filter((style) => /^(first|second|legal|dim|light|dark)$/.test(style));
    const text = element("div", "", ...this.view.board.spans.map(([text, styles]) => element("span", styled(styles).join(" "), text)));
    const picture = element("pre", "text", text);
    picture.style.setProperty("--columns", Math.max(...text.textContent.split("\n").map((line) => line.length), 1));
    return picture;
  }
}
