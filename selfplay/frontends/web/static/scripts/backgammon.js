// The backgammon board. A step is a click on a checker, and then one on where it goes.

import { badge, brief, cell } from "./cells.js";
import { element } from "./dom.js";
import { BAR, landings, OFF, turnTree } from "./plays.js";

const COLOURS = ["first", "second"];
const CHECKERS = 15;
const HEIGHT = 5; // checkers that are drawn on a point
const PIPS = [[4], [2, 6], [2, 4, 6], [0, 2, 6, 8], [0, 2, 4, 6, 8], [0, 2, 3, 5, 6, 8]];

/** Points are named by side 0's numbers. */
function cellName(side, place) {
  if (place === OFF || place === BAR) return `${place === BAR ? "bar" : "off"} ${side}`;
  return String(side ? BAR - place : place);
}

function placed(node, row, column) {
  node.style.gridRow = row;
  node.style.gridColumn = column;
  return node;
}

function checkers(side, count, most) {
  const drawn = Math.min(count, most);
  const label = (index) => (count > most && index === drawn - 1 ? String(count) : "");
  return Array.from({ length: drawn }, (_, index) => element("i", `checker ${COLOURS[side]}`, label(index)));
}

function die(side, number, isUsed) {
  const pips = Array.from({ length: 9 }, (_, place) => element("span", PIPS[number - 1].includes(place) ? "pip" : ""));
  const node = element("span", `die ${COLOURS[side]} ${isUsed ? "used" : ""}`, ...pips);
  return Object.assign(node, { role: "img", ariaLabel: `die ${number}` });
}

export class BackgammonBoard {
  aspect = 1.22;
  from = null;

  constructor(view) {
    const { counts, dice, mover } = view.board;
    const whole = counts.map((side) => [CHECKERS - side.reduce((sum, count) => sum + count), ...side]);
    this.view = view;
    this.dice = dice.length && dice[0] === dice[1] ? [...dice, ...dice] : dice;
    const plays = view.moves.filter(({ steps }) => steps?.length);
    this.node = this.root = turnTree([whole[mover], whole[1 - mover]], this.dice, plays);
  }

  cancel() {
    [this.node, this.from] = [this.root, null];
  }

  get isUnderWay() {
    return this.node !== this.root;
  }

  cellsOf({ steps = [] }) {
    return steps.flat().map((place) => cellName(this.view.board.mover, place));
  }

  /** Cube actions, and a roll that cannot be played. */
  undecided(moves) {
    return moves.filter(({ steps }) => !steps?.length);
  }

  #cell(side, place, classes, { moves, values, sides, play, redraw }) {
    const { board, played } = this.view;
    const name = cellName(side, place);
    const isPoint = place !== OFF && place !== BAR;
    const own = side === board.mover ? place : isPoint ? BAR - place : null; // as the mover numbers it
    const steps = moves.length ? this.node.steps.filter(({ from }) => from === own) : [];
    const landing = this.from !== null && landings(this.node, this.from).get(own);
    const reachable = this.from === null ? steps.flatMap(({ next }) => next.moves) : landing ? landing.moves : [];
    const click = () => {
      if (landing) this.node = landing;
      this.from = !landing && steps.length && this.from !== own ? own : null;
      if (landing && !landing.steps.length) play(landing.moves[0]);
      else redraw();
    };
    const countOf = (side, place) => this.node.position[Number(side !== board.mover)][place];
    const [owner, count] = isPoint && !countOf(side, place) ? [1 - side, countOf(1 - side, BAR - place)] : [side, countOf(side, place)];
    const states = {
      [classes]: true,
      next: reachable.length,
      live: landing || steps.length,
      selected: own !== null && own === this.from,
      last: isPoint && !this.isUnderWay && played?.steps.some(([, to]) => cellName(played.side, to) === name),
    };
    const description = `${isPoint ? `point ${place}` : name.split(" ")[0]}${count ? `, ${count} ${sides[owner]}` : ""}`;
    const stack = checkers(owner, count, place === OFF ? CHECKERS : place === BAR ? 3 : HEIGHT);
    return cell(name, description, states, click, ...stack, reachable.length > 0 && badge(reachable, values, "badge brief", brief));
  }

  draw(context) {
    const { board, cube } = this.view;
    const near = context.seat ?? 0; // the side whose home is at the bottom right
    const parts = [placed(element("div", "felt"), "", "2 / 8"), placed(element("div", "felt"), "", "9 / 15")];
    for (let point = 24; point > 0; point--) {
      const isLower = point <= 12;
      const across = isLower ? 12 - point : point - 13;
      const column = across + (across < 6 ? 2 : 3);
      const classes = `point ${point % 2 ? "odd" : ""} ${isLower ? "lower" : ""}`;
      parts.push(placed(element("span", "number", String(point)), isLower ? 5 : 1, column));
      parts.push(placed(this.#cell(near, point, classes, context), isLower ? 4 : 2, column));
    }
    for (const side of [0, 1]) {
      const isNear = side === near;
      parts.push(placed(this.#cell(side, BAR, `bar ${isNear ? "" : "lower"}`, context), isNear ? 2 : 4, 8));
      parts.push(placed(this.#cell(side, OFF, `tray ${isNear ? "lower" : ""}`, context), isNear ? 4 : 2, 15));
    }
    const left = this.node.dice;
    const dice = this.dice.map((number, index) => die(board.mover, number, this.dice.length > 2 ? index >= left.length : !left.includes(number)));
    parts.push(placed(element("div", "dice", ...dice), "", board.mover === near ? "9 / 15" : "2 / 8"));
    if (cube) {
      const node = element("span", "cube", String(cube.value));
      node.title = `The cube is ${cube.owner === null ? "centred" : `owned by ${context.sides[cube.owner]}`}`;
      node.style.alignSelf = cube.owner === null ? "center" : cube.owner === near ? "end" : "start";
      parts.push(node);
    }
    return element("div", "backgammon", ...parts);
  }
}
