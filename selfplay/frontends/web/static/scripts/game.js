// What the visitor can do. The server holds no games, so each question has the whole of one.

import { changes, commit, isAgentsTurn, isAtEnd, kept, lastOwnPly, replacedGame, state } from "./state.js";
import { Refusal, saveFile, send } from "./api.js";

const MOST_EARLIER = 50; // games
const SLOW_SECONDS = 2.5;

/** The requests under way: how many `actions` wait, how many requests are `slow`, and the last `error`.
 * The agent's work `isStalled` if it failed for a cause that may pass. */
export const activity = { actions: 0, slow: 0, isAsking: false, isStalled: false, error: null };
let [queue, newest] = [Promise.resolve(), 0];

function report(changed) {
  Object.assign(activity, changed);
  changes.dispatchEvent(new Event("all"));
}

function fail(error, isStalled = false) {
  Object.assign(activity, { error, isStalled });
  if (!(error instanceof Refusal)) reportError(error);
}

/** Actions take turns, and each returns its changes to the state. The newest is followed by the agent's work. */
export function act(work = () => null) {
  const task = ++newest;
  const isWanted = () => task === newest;
  report({ actions: activity.actions + 1, isAsking: true, isStalled: false, error: null });
  queue = queue.then(work).then((changed) => changed && commit(changed)).catch(fail);
  queue.then(async () => {
    report({ actions: activity.actions - 1 });
    try {
      for (let step; isWanted() && (step = nextStep(isWanted)); ) await step.then((changed) => isWanted() && commit(changed));
    } catch (error) {
      if (isWanted()) fail(error, error.mayPass);
    }
    if (isWanted()) report({ isAsking: false });
  });
  return queue;
}

async function ask(path, question, isWanted, source = state.source) {
  let isSlow = false;
  const timer = setTimeout(() => report({ slow: activity.slow + (isSlow = true) }), 1000 * SLOW_SECONDS);
  return send(source, path, question, { isWanted }).finally(() => (isSlow ? report({ slow: activity.slow - 1 }) : clearTimeout(timer)));
}

function line({ start, plies, roll } = state.record, cursor = state.cursor) {
  const played = plies.slice(0, cursor).map(({ move, roll }) => ({ move, roll }));
  return { ...start, plies: played, roll: cursor < plies.length ? plies[cursor].roll : roll };
}

/** The agent's move, a forced pass, the values, or more of the review: whichever is due. */
function nextStep(isWanted) {
  const { source, progress, options, record, view, values, reviews } = state;
  if (!progress?.versions.length) return null;
  const { depth, epsilon } = source.strengths[options.strength];
  const question = { line: line(), strength: { version: options.version, depth, epsilon } };
  if (isAgentsTurn()) return ask("reply", question, isWanted).then(extended);
  if (isAtEnd() && options.seat !== null && view.moves[0]?.passes && !record.file) return made(view.moves[0], false);
  if (view.moves.length && !values) {
    if (!options.showValues) question.strength.depth = 1; // the server still reads new weights while the visitor thinks
    return ask("values", question, isWanted).then((answer) => ({ values: new Map(answer.values.filter(([, value]) => value !== null)) }));
  }
  const first = reviews?.length ?? (view.moves.length ? Infinity : 0);
  if (first >= record.plies.length) return null;
  return ask("review", { ...question, line: line(record, Infinity), first }, isWanted).then(({ plies }) => ({ reviews: [...(reviews ?? []), ...plies] }));
}

const follows = (whole, part) => whole.began === part.began && part.plies.every(({ move, roll }, at) => move === whole.plies[at]?.move && roll === whole.plies[at].roll);
const holds = (whole, part) => follows(whole, part) && (whole.file || !part.file);

/** The changes that show a record. The one on show joins the earlier games, unless nothing of it would be lost. */
function showing(record, cursor, view, options = state.options) {
  const present = { record: state.record, cursor: state.cursor, seat: state.options.seat };
  const { plies, start, file } = state.record;
  const isLost = !holds(record, state.record) && (plies.length || file || start.position || start.words);
  const rest = state.earlier.filter((one) => !holds(record, one.record) && !(isLost && holds(state.record, one.record)));
  const isNew = isLost && !rest.some((one) => holds(one.record, state.record));
  const differs = state.record.plies.findIndex((ply, at) => ply !== record.plies[at]);
  const reviews = record.began === state.record.began ? state.reviews?.slice(0, differs < 0 ? Infinity : differs) : record.file && [];
  return { record, cursor, view, options, reviews, values: null, earlier: (isNew ? [...rest, present] : rest).slice(-MOST_EARLIER) };
}

const opened = async (record, cursor, options) => showing(record, cursor, await ask("view", { line: line(record, cursor) }), options);
const reopened = ({ record, cursor, seat }) => opened(record, cursor, { ...state.options, seat });
const cut = (length) => ({ began: state.record.began, start: state.record.start, plies: state.record.plies.slice(0, length) });
const fresh = (start, more) => ({ began: Date.now(), plies: [], ...more, start: { ...start, seed: crypto.getRandomValues(new Uint32Array(1))[0] } });

/** The view's last ply takes the place of any that came after the cursor. */
function extended(view, chosen = false) {
  const record = cut(state.cursor);
  record.plies.push({ ...view.last, chosen });
  return showing(record, record.plies.length, view);
}

async function made({ move }, chosen) {
  const before = line();
  return extended(await ask("view", { line: { ...before, plies: [...before.plies, { move, roll: state.view.roll }], roll: null } }), chosen);
}

function begun(start, options) {
  return opened(fresh({ ...start, cube: state.source.has_cube && options.cube }), 0, options);
}

/** Show the run with this key as it was left, or else the first that is served. */
export const choose = (key) => act(async () => {
  const sources = await send(null, "sources");
  const source = sources.find((one) => one.key === key) ?? sources[0];
  const whole = { ...kept(source), sources, source, progress: await send(source, "progress"), values: null };
  const viewed = async (record, cursor) => ({ ...whole, record, cursor, view: await ask("view", { line: line(record, cursor) }, undefined, source) });
  const anew = () => viewed(fresh({ cube: source.has_cube && whole.options.cube }), 0);
  if (key && key !== source.key) activity.error = new Error(`Another run is now served here: this is ${source.name}`);
  return !whole.record ? anew() : viewed(whole.record, whole.cursor).catch((error) => {
    if (error.status !== 400) throw error;
    activity.error = new Refusal(400, `the game that was in progress no longer fits the rules. ${error.message}`);
    whole.reviews = null;
    return anew();
  });
});

export const newGame = () => act(() => begun({}, { ...state.options, seat: state.options.usualSeat }));
/** A notation may leave something out, such as a score, so the text on show stands for the state itself. */
export const setUp = (position, { view } = state) => act(() => begun(position === view.position && view.words ? { words: view.words } : { position }, state.options));
export const play = (move) => activity.actions || act(() => made(move, true));
export const type = (text) => act(async () => extended(await ask("move", { line: line(), text }), true));
export const goTo = (target) => act(() => opened(state.record, Math.max(0, Math.min(target(state.cursor), state.record.plies.length))));
export const bringBack = (game) => act(() => reopened(game));
export const review = () => act(() => ({ reviews: [] }));
export const download = (version) => send(state.source, `weights/${version}`, undefined, { seconds: 3600 }).then(saveFile, (error) => report({ error }));

export const change = (changed) => act(async () => {
  const [{ record, cursor }, options] = [state, { ...state.options, ...changed }];
  if ("cube" in changed && !record.file && !record.plies.some((ply) => ply.chosen)) return begun(record.start, options);
  const isOtherAgent = "version" in changed || "strength" in changed;
  return { ...(await opened(record, cursor, options)), ...(isOtherAgent && { reviews: state.reviews && [] }) };
});

/** The visitor gets back the side that made the move, or the agent would make it again at once. */
export const undo = () => act(() => {
  const [at, { record, options, earlier }] = [lastOwnPly(), state];
  if (at < 0) return replacedGame() && reopened(replacedGame());
  const { side, roll } = record.plies[at];
  const seated = options.seat === null ? options : { ...options, seat: side, usualSeat: side };
  const left = earlier.findLast((one) => one.cursor === at && (one.record.file || at < one.record.plies.length) && follows(one.record, cut(at)));
  return opened(record.file ? record : (left?.record ?? { ...cut(at), roll }), at, seated);
});

/** Without a file, it is another game of the last one. A game with no result is opened where it stopped. */
export const load = (number, chosen) => act(async () => {
  const { source, options } = state;
  if (chosen?.size > source.max_upload) throw new Refusal(413, `the file is over the limit of ${source.max_upload / 2 ** 20} MiB`);
  const text = async () => Array.from(new Uint8Array(await chosen.arrayBuffer()), (byte) => String.fromCharCode(byte)).join("");
  const upload = chosen ? { name: chosen.name, id: Date.now(), bytes: await text() } : state.upload;
  const { start, more, ...rest } = await ask(`load/${number}`, new Blob([Uint8Array.from(upload.bytes, (byte) => byte.charCodeAt(0))])).catch((error) => {
    throw Object.assign(error, { message: `${upload.name}: ${error.message}` });
  });
  const record = fresh(start, { ...rest, file: { name: upload.name, id: upload.id, number, more } });
  const cursor = record.result === null ? record.plies.length : 0;
  return { ...(await opened(record, cursor, { ...options, seat: source.players === 1 ? 0 : null })), upload };
});

export const save = () => act(() => {
  const { source, record, options: { seat, version } } = state;
  const names = [0, 1].map((side) => (seat === null ? "?" : side === seat ? "You" : `${source.name} ${version}`.slice(-100)));
  return ask("save", { line: line(record, Infinity), players: record.players ?? names, result: record.result, cause: record.cause }).then(saveFile);
});
