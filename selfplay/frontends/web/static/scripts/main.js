// Starting the page, following the run, and what each control does.

import { NO_TOKEN, OTHER_RUN, pause, send } from "./api.js";
import { followArrow } from "./cells.js";
import { board, draw, drawVersions } from "./display.js";
import { byId } from "./dom.js";
import * as game from "./game.js";
import { isLive, showProgress } from "./progress.js";
import { changes, commit, isAgentsTurn, isAtEnd, state } from "./state.js";

const [LIVE_SECONDS, ENDED_SECONDS] = [2, 5]; // between looks at the run
const SWIPE_PIXELS = 24;

/** The server holds each request about a live run, so even a tab whose timers are slowed hears of its end. */
async function look() {
  const { source, progress: before } = state;
  if (!source) return game.choose(sessionStorage.source);
  const progress = await send(source, `progress${isLive(before) ? "?wait" : ""}`, undefined, { seconds: 15 }).catch((lost) => ({ ...before, lost }));
  if (source !== state.source) return;
  commit({ progress });
  if ([NO_TOKEN, OTHER_RUN].includes(progress.lost?.status)) return game.choose(source.key);
  const mayGoOn = before.lost || game.activity.isStalled || (!before.versions.length && progress.versions.length);
  if (isLive(before) && !isLive(progress) && !progress.lost) game.act(() => ({ values: null })); // for those of the final weights
  else if (mayGoOn && !progress.lost && !game.activity.isAsking) game.act();
}

async function follow() {
  for (;;) {
    const began = performance.now();
    if (byId("sign-in").hidden) await look();
    const left = (isLive(state.progress) ? LIVE_SECONDS : ENDED_SECONDS) - (performance.now() - began) / 1000;
    if (left > 0) await pause(left);
  }
}

function dropSteps() {
  board.cancel();
  draw();
}

const CLICKS = {
  new: game.newGame,
  undo: () => (board.isUnderWay ? dropSteps() : game.undo()),
  "to-start": () => game.goTo(() => 0),
  back: () => game.goTo((cursor) => cursor - 1),
  forward: () => game.goTo((cursor) => cursor + 1),
  "to-end": () => game.goTo(() => Infinity),
  review: game.review,
  save: game.save,
  load: () => byId("file").click(),
  "download-latest": () => game.download("latest"),
  "download-best": () => game.download("best"),
};
const CHANGES = {
  source: (select) => game.choose(select.value).then(() => state.source.players === 1 && select.blur()), // or the arrow keys would choose another
  seat: ({ value }) => game.change({ seat: JSON.parse(value), usualSeat: JSON.parse(value) }),
  version: ({ value }) => game.change({ version: value }),
  strength: ({ value }) => game.change({ strength: Number(value) }),
  "show-values": ({ checked }) => game.change({ showValues: checked }),
  cube: ({ checked }) => game.change({ cube: checked }),
  earlier: ({ value }) => game.bringBack(state.earlier[value]),
  file: (input) => input.files.length && game.load(1, input.files[0]).then(() => (input.value = "")),
  "game-number": ({ value }) => value && game.load(Math.max(Math.floor(value), 0)),
};
const SUBMISSIONS = {
  typed: ([input]) => game.activity.actions || isAgentsTurn() || game.type(input.value).then(() => game.activity.error || (input.value = "")),
  "set-up": ([input]) => game.setUp(input.value),
  "sign-in": ([input]) => {
    sessionStorage.token = input.value.trim();
    game.choose(sessionStorage.source);
  },
};
const KEYS = { n: "new", u: "undo", v: "show-values", home: "to-start", arrowleft: "back", arrowright: "forward", end: "to-end" };
const arrow = (direction) => byId("board").querySelector(`.arrows [data-key="${direction}"]`);

function press(event) {
  const [key, isTyping] = [event.key?.toLowerCase(), event.target.matches("select, input:not([type=checkbox])")];
  if (!board || isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const slide = key.startsWith("arrow") && isAtEnd() && state.view.moves.length && arrow(key.slice(5));
  if (key === "escape") dropSteps();
  else if (slide) slide.click();
  else if (followArrow(byId("board"), event));
  else if (Object.hasOwn(KEYS, key)) byId(KEYS[key]).click();
  else return;
  event.preventDefault();
}

function swipe(down) {
  if (!down.target.closest(".slides")) return;
  document.addEventListener("pointerup", (up) => {
    const [right, lower] = [up.clientX - down.clientX, up.clientY - down.clientY];
    if (Math.hypot(right, lower) < SWIPE_PIXELS) return;
    arrow(Math.abs(right) > Math.abs(lower) ? (right > 0 ? "right" : "left") : lower > 0 ? "down" : "up")?.click();
  }, { once: true });
}

for (const [id, act] of Object.entries(CLICKS)) byId(id).addEventListener("click", () => act());
for (const [id, act] of Object.entries(CHANGES)) byId(id).addEventListener("change", () => act(byId(id)));
for (const [id, act] of Object.entries(SUBMISSIONS)) byId(id).addEventListener("submit", () => act(byId(id).elements));
document.addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("keydown", press);
byId("board").addEventListener("pointerdown", swipe);
byId("position").addEventListener("focus", ({ target }) => target.select());
changes.addEventListener("all", draw);
changes.addEventListener("progress", () => {
  showProgress(state.progress);
  if (document.activeElement !== byId("version") && !game.activity.actions) drawVersions();
});
follow();
