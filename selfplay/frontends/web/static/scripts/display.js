// Drawing the state: the controls, the board, whose turn it is, the legal moves, and the moves so far.

import { NO_TOKEN } from "./api.js";
import { BackgammonBoard } from "./backgammon.js";
import { badge, bestValue } from "./cells.js";
import { reviewChart } from "./charts.js";
import { button, byId, element, refill, setOptions, signed } from "./dom.js";
import { activity, goTo, play } from "./game.js";
import { GridBoard, piece, TextBoard } from "./grid.js";
import { isLive, showProgress } from "./progress.js";
import { isAgentsTurn, isAtEnd, lastOwnPly, mistakes, replacedGame, state } from "./state.js";

const BOARDS = { grid: GridBoard, backgammon: BackgammonBoard, text: TextBoard };
const MOST_PLIES = 500; // listed on each side of the one on show
const byName = new Intl.Collator("en", { numeric: true }).compare;
export let board, chart;

/** The plies that are worth listing: a roll is, only if it should have been a double. */
const listed = ({ plies } = state.record, worst = mistakes()) => [...plies.keys()].filter((at) => plies[at].move !== "roll" || worst.includes(at));

export function draw() {
  const { source, view, record, options } = state;
  drawError();
  if (!view) return;
  byId("game").ariaBusy = activity.isAsking;
  byId("turn").textContent = turn();
  byId("last").textContent = activity.slow ? "It compiles each search once" : lastMove();
  if (activity.actions) return; // a control shows what was asked for, until that is granted or refused
  const isNew = view !== board?.view;
  if (isNew) [board, byId("position").value] = [new BOARDS[view.board.kind](view), view.position];
  const [moves, values] = [isAgentsTurn() ? [] : view.moves, options.showValues && state.values?.size ? state.values : null];
  const longest = [...view.moves, ...record.plies].reduce((most, { name }) => Math.max(most, name.length), 2);
  byId("game").style.setProperty("--aspect", board.aspect);
  byId("game").style.setProperty("--move-width", `min(100%, ${longest + 8}ch)`);
  refill(byId("board"), board.draw({ moves, values, seat: options.seat, sides: source.sides, isNew, play, redraw: draw }));
  for (const part of [drawControls, drawVersions, drawSides, drawChoices, drawMoves, drawPlies, drawReview]) part(moves, values);
  showProgress(state.progress);
}

function drawError({ error } = activity) {
  if (error?.status === NO_TOKEN || !activity.actions) byId("sign-in").hidden = error?.status !== NO_TOKEN;
  byId("page").hidden = !state.view || !byId("sign-in").hidden;
  byId("refused").textContent = error && sessionStorage.token ? "That is not the token." : "";
  if (!byId("sign-in").hidden) byId("token").focus();
  const [box, text] = [byId(state.view ? "message" : "offline"), (byId("sign-in").hidden && error?.message) || ""];
  if (box.textContent !== text) Object.assign(box, { textContent: text }).scrollIntoView({ block: "nearest" });
}

function drawControls() {
  const { sources, source, options, record: { file, plies, start }, earlier, upload } = state;
  document.title = `${source.name} · selfplay`;
  byId("title").textContent = sources.length > 1 ? source.game : source.name;
  setOptions(byId("source"), sources.map(({ key, name }) => [key, name]), source.key);
  setOptions(byId("seat"), source.players === 1 ? [[0, "Yourself"], [1, "Let the agent play"]] : [...source.sides.entries(), [null, "Both sides"]], options.seat);
  setOptions(byId("strength"), source.strengths.map(({ name }, place) => [place, name]), options.strength);
  const label = ({ file, began, plies }) => `${file ? `${file.name}, game ${file.number}` : new Date(began).toLocaleTimeString()}: ${listed({ plies }, []).length} plies`;
  setOptions(byId("earlier"), [["", "Bring back an earlier game…"], ...earlier.map(({ record }, place) => [place, label(record)]).reverse()], "");
  [byId("cube").checked, byId("show-values").checked] = [options.cube, options.showValues];
  [byId("source").hidden, byId("cube-setting").hidden, byId("earlier").hidden, byId("loaded").hidden] = [sources.length < 2, !source.has_cube, !earlier.length, !file];
  [byId("undo").disabled, byId("review").disabled] = [lastOwnPly() < 0 && !replacedGame() && !board.isUnderWay, !plies.length];
  byId("cube-later").hidden = options.cube === Boolean(start.cube);
  byId("file-name").textContent = file?.name ?? "";
  const number = Object.assign(byId("game-number"), { disabled: file?.id !== upload?.id, max: file?.more ? "" : file?.number });
  if (document.activeElement !== number || activity.error) number.value = file?.number ?? "";
}

/** A checkpoint that is chosen stays in the list, even once the run has dropped it. */
export function drawVersions() {
  const words = { latest: "Newest", best: "Best so far" };
  const names = [...new Set(["latest", ...state.progress.versions, state.options.version])];
  setOptions(byId("version"), names.map((name) => [name, words[name] ?? `Version ${Number(name).toLocaleString("en")}`]), state.options.version);
}

/** A record's players and result, and what the board tells of each side. */
function drawSides() {
  const { source, view, record: { players, result, cause, note } } = state;
  const sides = source.sides.map((name, side) => [name, players?.[side], view.standings?.[side]].filter((one) => one && one !== "?"));
  const parts = sides.some((one) => one.length > 1) && source.players > 1 ? sides.map(([name, ...rest]) => element("span", "", element("strong", "", name), ` ${rest.join(", ")}`)) : [];
  const ending = result != null && !isAtEnd() && source.players > 1 && (result ? `${source.sides[Number(result < 0)]} won` : "Drawn") + (cause ? `: ${cause}` : "");
  byId("sides").replaceChildren(...parts, ...[ending, note, view.note].filter(Boolean).map((text) => element("span", "", text)));
}

function turn() {
  const { source, progress, record, options: { seat }, view: { side, moves, points, remark, ...view } } = state;
  const [result, cause] = view.result === null && isAtEnd() && record.result != null ? [record.result, record.cause] : [view.result, remark];
  const explained = (words) => (cause ? `${words}: ${cause}` : words);
  if (activity.slow) return "Waiting for the server…";
  if (source.players === 1 && result !== null) return `Final score: ${result.toLocaleString("en")}`;
  if (source.players === 1 && moves.length && points !== null) return `Score: ${points.toLocaleString("en")}`;
  if (result === 0) return explained("Drawn");
  if (result !== null) {
    const winner = Number(result < 0);
    const verdict = seat === null ? `${source.sides[winner]} wins` : winner === seat ? "You win" : "The agent wins";
    const hasMargin = Math.abs(result) !== 1 || (source.has_points && view.result !== null);
    return explained(verdict + (hasMargin ? ` by ${Math.abs(result)}` : ""));
  }
  if (!moves.length) return "The game is cut off";
  if (isAgentsTurn() && !progress.versions.length) return isLive(progress) ? "Waiting for the first weights…" : "The run has no weights";
  if (isAgentsTurn()) return activity.isAsking ? "The agent is thinking…" : "The agent could not move";
  if (side === seat && moves[0].move === "take") return "You are doubled";
  return explained(side === seat ? "Your move" : `${source.sides[side]} to move`);
}

function lastMove() {
  const { source, record: { plies }, cursor, reviews } = state;
  const [at, earlier] = listed().filter((one) => one < cursor).reverse();
  if (at === undefined) return "";
  const said = ({ side, name }) => (source.players === 1 ? name : `${source.sides[side]}: ${name}`);
  if (mistakes().includes(at)) return `${said(plies[at])}? ${reviews[at].best} is better by ${reviews[at].loss.toFixed(2)}`;
  const isUnseen = plies[earlier]?.move === "take" || plies[earlier]?.name.endsWith("pass");
  return isUnseen ? `${said(plies[earlier])} · ${said(plies[at])}` : said(plies[at]);
}

function drawChoices(moves, values) {
  const hadFocus = byId("choices").contains(document.activeElement);
  const choices = board.undecided(moves).map((move) => {
    const face = move.promotion ? piece("chess", `${state.view.side ? "second" : "first"} ${move.promotion}`) : move.name;
    return Object.assign(button("", move.move, () => play(move), face, values && badge([move], values, "value")), { title: move.name });
  });
  refill(byId("choices"), ...choices);
  const isOnBoard = byId("board").contains(document.activeElement) || document.activeElement === byId("choices");
  if (choices.length && isOnBoard) choices[0].focus({ preventScroll: true });
  if (!choices.length && hadFocus) byId("board").querySelector(".cell").focus({ preventScroll: true });
}

function drawMoves(moves, values) {
  const point = (names) => byId("board").querySelectorAll(".cell").forEach((node) => node.classList.toggle("pointed", names.includes(node.dataset.key)));
  const sorted = moves.toSorted((a, b) => bestValue([b], values) - bestValue([a], values) || byName(a.name, b.name));
  refill(byId("moves"), ...sorted.map((move) => {
    const node = button("", move.move, () => play(move), element("span", "name", move.name), values && badge([move], values, "value", (value) => signed(value, 3)));
    node.onpointerenter = node.onfocus = () => point(board.cellsOf(move));
    node.onpointerleave = node.onblur = () => point([]);
    return node;
  }));
}

function drawPlies() {
  const [{ source, record, cursor, reviews }, worst, list] = [state, mistakes(), byId("plies")];
  let current = null;
  refill(list, ...listed().flatMap((at, place) => {
    if (Math.abs(at - cursor) > MOST_PLIES) return [];
    const [ply, loss] = [record.plies[at], worst.includes(at) && element("span", "value", signed(-reviews[at].loss))];
    const node = button(loss ? "mistake" : "", at, () => goTo(() => at + 1), element("small", "", String(place + 1)), element("span", "name", ply.name), loss);
    if (at < cursor) current = node;
    return element("li", "", Object.assign(node, { title: `${source.sides[ply.side]}: ${ply.name}`, tabIndex: -1 }));
  }));
  if (current) Object.assign(current, { ariaCurrent: "step", tabIndex: 0 });
  list.scrollTop = current ? current.offsetTop - list.clientHeight / 2 : 0;
}

/** The value to the first side of the position after each move. */
function drawReview() {
  const [{ source, record, cursor, reviews }, shown, worst, box] = [state, listed(), mistakes(), byId("review-chart")];
  box.hidden = !reviews?.length;
  if (box.hidden) return;
  chart ??= reviewChart(box, (number) => goTo(() => (listed()[number - 1] ?? -1) + 1));
  let value = null; // a cube action leaves it as it was
  const values = shown.map((at) => {
    const { move, side } = record.plies[at];
    if (typeof move !== "string") value = reviews[at]?.value == null ? null : reviews[at].value * (1 - 2 * side);
    return value;
  });
  const only = (test) => values.map((value, place) => (test(shown[place]) ? value : null));
  chart.setData([shown.map((_, place) => place + 1), values, only((at) => worst.includes(at)), only((at) => at === cursor - 1)]);
  box.title = `The value to ${source.sides[0]} after each move. The dots mark the worst moves.`;
}
