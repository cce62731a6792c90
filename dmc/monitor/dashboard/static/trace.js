// Draws one output of an estimate over time, with its band and its tolerance.

import { html, label, labelWidth, legendEntry, svg, ticks } from "./draw.js";

const HEIGHT = 250;
const TOP = 8;
const BOTTOM = HEIGHT - 26;
const RIGHT_MARGIN = 14;

export function drawTrace(figure, run, output) {
  const points = run.history.seconds.map((_, i) =>
    Object.fromEntries(Object.entries(run.history).map(([name, column]) => [name, column[i]])),
  );
  if (points.length === 0) {
    figure.replaceChildren(html("p", { class: "no-plot" }, "No value so far"));
    return;
  }
  const width = figure.clientWidth;
  const frame = makeFrame(width, points, output.tolerance);
  // The band is very wide at the start of a run, so it is drawn in a nested picture that clips it.
  const area = { x: 0, y: TOP, width, height: BOTTOM - TOP };
  const clipped = svg("svg", { ...area, viewBox: Object.values(area).join(" ") });
  clipped.append(...bands(points, frame), ...toleranceLines(points.at(-1), output.tolerance, frame));
  clipped.append(...meanLine(points, frame));
  const description = { role: "img", "aria-label": "The running value and its band over time" };
  figure.replaceChildren(
    svg("svg", { width, height: HEIGHT, ...description }, hatching(), ...axes(frame), clipped),
    legend(points, output),
  );
}

const hasBand = (point) => point.low !== null && point.high !== null;

// The range is centred on the latest value. It holds the tolerance and the later part of the run.
function verticalRange(points, tolerance) {
  const centre = points.at(-1).value;
  const distances = points
    .slice(Math.floor(points.length / 4))
    .flatMap((point) => [point.value, point.low, point.high])
    .filter((value) => value !== null)
    .map((value) => Math.abs(value - centre));
  const reach = Math.max(1.15 * Math.max(...distances), 2 * (tolerance ?? 0));
  const visible = Math.max(reach || Math.abs(centre) / 10 || 1, Math.abs(centre) * 1e-14);
  return [centre - visible, centre + visible];
}

function makeFrame(width, points, tolerance) {
  const [low, high] = verticalRange(points, tolerance);
  const yTicks = ticks(low, high, 6);
  const left = labelWidth(yTicks.map((tick) => tick.text)) + 10;
  const right = width - RIGHT_MARGIN;
  const end = points.at(-1).seconds || 1;
  const [unit, unitName] = end > 7200 ? [3600, "h"] : end > 180 ? [60, "min"] : [1, "s"];
  const xTicks = ticks(0, end / unit, Math.max(3, Math.floor(width / 90))).map((tick) => ({
    value: tick.value * unit,
    text: `${tick.text} ${unitName}`,
  }));
  const x = (seconds) => left + ((right - left) * seconds) / end;
  const share = (value) => Math.min(Math.max((value - low) / (high - low), -50), 50);
  const y = (value) => BOTTOM - (BOTTOM - TOP) * share(value);
  return { x, y, left, right, xTicks, yTicks };
}

function axes({ x, y, left, right, xTicks, yTicks }) {
  return [
    ...yTicks.flatMap(({ value, text }) => [
      svg("path", { class: "grid", d: `M${left},${y(value)}H${right}` }),
      label(left - 6, y(value), "end", text),
    ]),
    ...xTicks.flatMap(({ value, text }) => [
      svg("path", { class: "grid", d: `M${x(value)},${TOP}V${BOTTOM}` }),
      label(x(value), BOTTOM + 12, x(value) > right - 12 ? "end" : "middle", text),
    ]),
  ];
}

// Returns the provisional band, and a bar at the end if the run proved its interval.
function bands(points, { x, y }) {
  const provisional = points.filter((point) => hasBand(point) && !point.proved);
  const edge = (side) => provisional.map((point) => `${x(point.seconds)},${y(point[side])}`);
  const outline = [...edge("high"), ...edge("low").reverse()].join(" ");
  const band = svg("polygon", { class: "provisional", points: outline });
  const last = points.at(-1);
  if (!last.proved || !hasBand(last)) return [band];
  return [band, errorBar(x(last.seconds), y(last.high), y(last.low))];
}

function errorBar(x, top, bottom) {
  const d = `M${x - 6},${top}h12M${x},${top}V${bottom}M${x - 6},${bottom}h12`;
  return svg("path", { class: "proved-bar", d });
}

function toleranceLines(last, tolerance, { y, left, right }) {
  if (!tolerance) return [];
  return [last.value - tolerance, last.value + tolerance].map((value) =>
    svg("path", { class: "tolerance", d: `M${left},${y(value)}H${right}` }),
  );
}

function meanLine(points, { x, y }) {
  const last = points.at(-1);
  const line = points.map((point) => `${x(point.seconds)},${y(point.value)}`).join(" ");
  return [
    svg("polyline", { class: "mean", points: line }),
    svg("circle", { class: "latest", cx: x(last.seconds), cy: y(last.value), r: 4 }),
  ];
}

function hatching() {
  const tile = { width: 6, height: 6, patternUnits: "userSpaceOnUse" };
  const stripe = svg("path", { class: "hatch", d: "M3,0V6" });
  return svg("pattern", { id: "hatch", patternTransform: "rotate(45)", ...tile }, stripe);
}

function legend(points, { title, tolerance }) {
  const line = (kind) => svg("path", { class: kind, d: "M0,7H22" });
  const entries = [legendEntry(line("mean"), `running ${title}`)];
  if (points.some((point) => hasBand(point) && !point.proved)) {
    const patch = svg("rect", { class: "provisional", x: 1, y: 1, width: 20, height: 12 });
    entries.push(legendEntry(patch, "provisional band"));
  }
  if (points.some((point) => hasBand(point) && point.proved)) {
    entries.push(legendEntry(errorBar(11, 2, 12), "proved interval"));
  }
  if (tolerance) {
    const text = `tolerance ±${Number(tolerance.toPrecision(3))}`;
    entries.push(legendEntry(line("tolerance"), text));
  }
  return html("figcaption", {}, ...entries);
}
