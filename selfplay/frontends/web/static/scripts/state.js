// The page's one state. It changes only by `commit`, with what the server has answered, and is then saved and shown.

const MOST_MISTAKES = 5;
const SMALLEST_MISTAKE = 0.05; // as a part of the largest value in the game

/** What each run starts with, and what is kept of it for a reload. */
export const BLANK = {
  // A seat is a side, or null for both. Loading a game changes `seat` and leaves `usualSeat`.
  options: { seat: 0, usualSeat: 0, version: "latest", strength: 1, cube: true, showValues: true },
  record: null, // the game: `began`, `start`, `plies`, the next `roll`, and if it was loaded, `file`, `players` and `result`
  cursor: 0, // the number of plies before the position on show
  reviews: null, // by ply, once the game is under review
  earlier: [], // the games that were replaced, each with its `record`, `cursor` and `seat`
  upload: null, // the last file that was loaded
};

/** The rest is asked for anew: `sources`, the `source` on show, its `progress`, the position's `view` and its `values`. */
export let state = BLANK;
export const changes = new EventTarget();

export function commit(changed) {
  state = { ...state, ...changed };
  const isProgress = Object.keys(changed).join() === "progress";
  if (!isProgress) keep(state);
  changes.dispatchEvent(new Event(isProgress ? "progress" : "all"));
}

function keep(whole) {
  try {
    sessionStorage.source = whole.source.key;
    sessionStorage[whole.source.key] = JSON.stringify(Object.fromEntries(Object.keys(BLANK).map((name) => [name, whole[name]])));
  } catch {
    if (whole.upload || whole.earlier.length) keep({ ...whole, upload: null, earlier: whole.earlier.slice(1) }); // the storage is full
  }
}

export const kept = (source) => ({ ...BLANK, ...JSON.parse(sessionStorage[source.key] ?? "{}") });
export const isAtEnd = () => state.cursor === state.record.plies.length;
export const isAgentsTurn = ({ options: { seat }, view } = state) => isAtEnd() && seat !== null && view.side !== seat && view.moves.length > 0;

/** The plies that lost the most. */
export function mistakes() {
  const reviews = state.reviews ?? [];
  const scale = Math.max(...reviews.map(({ value }) => Math.abs(value)));
  const losses = reviews.map(({ loss }, ply) => [loss, ply]).filter(([loss]) => loss > SMALLEST_MISTAKE * scale);
  return losses.sort((a, b) => b[0] - a[0]).slice(0, MOST_MISTAKES).map(([, ply]) => ply);
}

/** The visitor's last move, or if they made none, their side's. It is -1 if there is none. */
export function lastOwnPly({ record, cursor, options: { seat } } = state) {
  const last = (test) => record.plies.slice(0, cursor).findLastIndex((ply) => seat === null || (ply.move !== "roll" && test(ply)));
  const chosen = last((ply) => ply.chosen);
  return chosen >= 0 ? chosen : last((ply) => ply.side === seat && !ply.name.endsWith("pass"));
}

/** The game that this one replaced. */
export const replacedGame = () => state.earlier.findLast(({ record }) => record.began < state.record.began);
