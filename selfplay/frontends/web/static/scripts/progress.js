// The run: its state, its figures and its curves.

import { OFFLINE } from "./api.js";
import { curveChart } from "./charts.js";
import { byId, compact, element, signed } from "./dom.js";

const FORMATS = {
  elo: (value) => signed(value, 0),
  score: (value) => `${(100 * value).toFixed(1)}%`,
  mean: compact,
  games_per_second: compact,
  td_error: (value) => value.toFixed(3),
};
const percent = (tick) => `${compact(100 * tick)}%`;
const figures = new Map(); // by title

const wasLive = (status) => ["starting", "running"].includes(status?.state);
export const isLive = (progress) => wasLive(progress?.status) && !progress.lost;

function clock(seconds) {
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const pad = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${pad(minutes)}` : minutes}:${pad(whole % 60)}`;
}

function facts(status, timed) {
  if (status?.games == null) return [];
  const interval = status.elo_interval && ` ± ${((status.elo_interval[1] - status.elo_interval[0]) / 2).toFixed(0)}`;
  const [low, high] = status.mean_score_interval ?? [];
  return [
    status.mean_score == null
      ? ["Elo", status.elo == null ? "–" : signed(status.elo, 0), interval && element("small", "", interval)]
      : ["Mean score", compact(status.mean_score), element("small", "", ` ± ${compact((high - low) / 2)}`)],
    ["Games", compact(status.games)],
    ["Games a second", compact(status.games_per_second)],
    timed ? ["Time left", clock(status.seconds_left)] : ["Trained for", clock(status.seconds)],
  ];
}

function addFigure({ title, kind, columns }) {
  const [output, box] = [element("output"), element("div", "chart")];
  const isBanded = columns.length > 2;
  output.ariaLive = "off";
  const node = element("figure", isBanded ? "banded" : "", element("figcaption", "", element("span", "name", title), output), box);
  byId("curves").append(node);
  const figure = { node, columns };
  figure.read = (index) => {
    const [games, value, low, high] = figure.columns.map((column) => column.at(index ?? -1));
    const format = FORMATS[kind];
    const band = low == null ? "" : ` ${format(low)} to ${format(high)}`;
    output.replaceChildren(format(value), element("small", "", index == null ? band : ` at ${compact(games)}`));
  };
  figure.plot = curveChart(box, isBanded, kind === "score" ? percent : compact, figure.read);
  figures.set(title, figure);
}

function showCurves(curves) {
  const titles = curves.map((curve) => curve.title);
  if (JSON.stringify(titles) !== JSON.stringify([...figures.keys()])) {
    figures.forEach((figure) => figure.plot.destroy());
    figures.clear();
    byId("curves").replaceChildren();
    curves.forEach(addFigure);
  }
  for (const { title, columns } of curves) {
    const figure = figures.get(title);
    if (JSON.stringify(figure.plot.data) === JSON.stringify(columns)) continue;
    figure.columns = columns;
    figure.plot.setData(columns);
    figure.read();
  }
  byId("no-curves").hidden = curves.length > 0;
}

/** Why the run ended, and why the figures are no longer new. */
function notice({ status, lost }) {
  const killed = "The trainer was killed, or cannot be reached. These are its last figures.";
  const ending = { failed: `The run failed: ${status?.cause}.`, interrupted: "The trainer was killed. The same command resumes the run." }[status?.state];
  if (lost?.status !== OFFLINE) return [ending ?? status?.cause, lost?.message];
  return [ending, wasLive(status) ? killed : "The server has closed.", "“selfplay serve” shows the run again."];
}

export function showProgress(progress) {
  const { status, versions, curves, lost } = progress;
  const timed = isLive(progress) && !status.paused && status.seconds_left != null;
  const text = notice(progress).filter(Boolean).join(" ");
  if (byId("offline").textContent !== text) byId("offline").textContent = text;
  byId("state").textContent = lost && wasLive(status) ? "killed or unreachable" : status?.paused && isLive(progress) ? "paused" : status?.state;
  byId("state").classList.toggle("live", isLive(progress));
  byId("facts").replaceChildren(...facts(status, timed).map(([name, ...value]) => element("div", "", element("dt", "", name), element("dd", "", ...value))));
  Object.assign(byId("budget"), { hidden: !timed, value: status?.progress ?? 0 });
  for (const version of ["latest", "best"]) byId(`download-${version}`).disabled = lost || !versions.includes(version);
  byId("download-best").hidden = byId("training").hidden = !status;
  showCurves(curves);
}
