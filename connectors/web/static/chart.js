// Draws the `path` of a page. The lines stretch with the card, and the labels are HTML so that they do not.

import { duration, element, price } from "./format.js";

const SVG = "http://www.w3.org/2000/svg";
/** The steps, in seconds, from which the time axis takes the first that gives at most five labels. */
const STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];
/** Two price labels closer than this share of the height, in percent, would overlap. */
const LABEL_HEIGHT = 10;
/** The engine's paths have no more points than this. */
const MAX_POINTS = 60;
/** The chart goes on past the page by this share of the path's length, so that a gap does not lie on its edge. */
const MARGIN = 0.08;
/** Later alerts are drawn up to this many lengths of the path after it. Any further would squeeze the move. */
const REACH = 1.5;

/**
 * Returns the chart of a page that began at the price `before`, or null if it has no path to draw.
 * The `later` alerts of its move continue the line in dashes, since the prices between them are not known.
 */
export function chart(alert, before, later) {
  const path = Array.isArray(alert.path) ? alert.path.slice(-MAX_POINTS) : [];
  const points = path.filter((point) => Array.isArray(point) && point.length === 2 && point.every(Number.isFinite));
  if (points.length < 2) return null;

  const start = points[0][0];
  const [pagedAt, last] = points.at(-1);
  const sequel = later
    .map((each) => [(each.detected_ts - alert.ts) / 1e9, before * Math.exp(each.move)])
    .filter(([seconds]) => seconds > pagedAt && seconds <= pagedAt + REACH * (pagedAt - start));
  const end = Math.max(pagedAt + MARGIN * (pagedAt - start), ...sequel.map((point) => point[0]));
  const prices = [before, ...[...points, ...sequel].map((point) => point[1])];
  const low = Math.min(...prices);
  const high = Math.max(...prices);
  const x = (seconds) => (100 * (seconds - start)) / (end - start || 1);
  const y = (value) => 6 + (88 * (high - value)) / (high - low || 1);

  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 100 100");
  svg.setAttribute("preserveAspectRatio", "none");
  svg.setAttribute("role", "img");
  svg.setAttribute("aria-label", `The price from ${price(before)} to ${price(last)}`);
  const figure = element("div", "chart", svg);
  const line = (className, outline) => {
    const drawn = svg.appendChild(document.createElementNS(SVG, "path"));
    drawn.setAttribute("class", className);
    drawn.setAttribute("d", outline);
  };
  const label = (className, side, position, text) => {
    figure.appendChild(element("span", className, text)).style[side] = `${position}%`;
  };

  // A price holds until the next one, so the line goes in steps and a gap shows as a vertical drop.
  const steps = points.map(([seconds, value]) => `H${x(seconds)}V${y(value)}`).join("");
  line("area", `M0 ${y(before)}${steps}V${y(before)}Z`);
  line("level", `M0 ${y(before)}H100`);
  line("axis", "M0 100H100");
  const release = -(alert.seconds_after_announcement ?? NaN);
  if (release >= start && release <= end) {
    line("release", `M${x(release)} 0V100`);
    if (x(release) > 15) label("flag", "left", x(release), "earnings");
  }
  line("price", `M0 ${y(points[0][1])}${steps}`);
  line("dot", `M${x(pagedAt)} ${y(last)}h0.001`);
  if (sequel.length) {
    const corners = sequel.map(([seconds, value]) => `${x(seconds)} ${y(value)}`);
    line("sequel", `M${x(pagedAt)} ${y(last)}L${corners.join("L")}`);
    line("dot small", corners.map((corner) => `M${corner}h0.001`).join(""));
  }

  const labelled = [];
  for (const value of [last, before, ...sequel.slice(-1).map((point) => point[1])]) {
    if (labelled.some((other) => Math.abs(y(other) - y(value)) <= LABEL_HEIGHT)) continue;
    label(labelled.length ? "y" : "y now", "top", y(value), price(value));
    labelled.push(value);
  }
  const step = STEPS.find((candidate) => (end - start) / candidate < 5);
  for (let index = Math.ceil(start / step); index * step <= end; index += 1) {
    const text = index ? `${index < 0 ? "-" : "+"}${duration(Math.abs(index * step))}` : "0";
    label("x", "left", x(index * step), text);
  }
  return figure;
}
