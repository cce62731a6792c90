// Draws a sweep's cells. Colour shows the value, and a mark shows any status but "met".

import { digits, html, label, labelWidth, legendEntry, svg } from "./draw.js";

// These are five stops of viridis (van der Walt and Smith, CC0), a scale that can be read in grey
// and by the colour-blind.
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const STATUSES = {
  pending: { colour: "#e6e9ee", text: "not finished" },
  budget: { colour: "#ff9500", text: "budget spent" },
  interrupted: { colour: "#8a6a4a", text: "interrupted" },
  doubted: { colour: "#ff6ec7", text: "not guaranteed" },
  failed: { colour: "#d92d2d", text: "failed" },
};
const TALLEST = 300;
const LABEL_LENGTH = 14;

export function drawMap(figure, run, output) {
  const { map } = run;
  const width = figure.clientWidth;
  const top = map.row_axis ? 20 : 4;
  const left = map.row_axis ? labelWidth(map.rows.map(shorten)) + 10 : 0;
  const box = { left, top, width: width - left, height: Math.min(TALLEST, 56 * map.rows.length) };
  const range = valueRange(map.values);
  const canvas = paint(map, box, range);
  const readout = html("span", { class: "readout" });
  // The pointer's tile is kept on the figure, so that the readout lasts through redrawing.
  const showTile = () => (readout.textContent = describe(run, figure.pointedTile));
  canvas.onpointermove = canvas.onpointerdown = ({ offsetX, offsetY }) => {
    const index = (share, labels) => Math.min(Math.floor(share * labels.length), labels.length - 1);
    const row = index(Math.max(offsetY, 0) / box.height, map.rows);
    const column = index(Math.max(offsetX, 0) / box.width, map.columns);
    figure.pointedTile = { row, column };
    showTile();
  };
  showTile();
  const height = top + box.height + (map.column_axis ? 42 : 26);
  figure.replaceChildren(
    canvas,
    svg("svg", { width, height }, ...axes(map, box)),
    html("figcaption", {}, ...legend(map, output.title, range), readout),
  );
}

function shorten(text) {
  return text.length > LABEL_LENGTH ? `${text.slice(0, LABEL_LENGTH - 1)}…` : text;
}

// Returns the ends of the colour scale and a value's place on it, from 0 to 1. The scale is
// logarithmic if a linear one would give most cells the same colour.
function valueRange(values) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  if (known.length === 0) return null;
  const [low, median, high] = [known[0], known[known.length >> 1], known.at(-1)];
  const logarithmic = low > 0 && high >= 100 * low && high > 5 * median;
  const stretch = logarithmic ? Math.log : (value) => value / 2;
  const span = stretch(high) - stretch(low);
  const share = (value) => (span > 0 ? (stretch(value) - stretch(low)) / span : 0.5);
  return { low, high, logarithmic, share };
}

function ramp(share) {
  const position = share * (RAMP.length - 1);
  const stop = Math.min(Math.floor(position), RAMP.length - 2);
  const mix = (low, i) => Math.round(low + (RAMP[stop + 1][i] - low) * (position - stop));
  return `rgb(${RAMP[stop].map(mix)})`;
}

function paint(map, box, range) {
  const pixels = (length) => Math.round(length * devicePixelRatio);
  const size = { width: pixels(box.width), height: pixels(box.height) };
  const canvas = html("canvas", { ...size, role: "img", "aria-label": "The value of each cell" });
  for (const [side, length] of Object.entries(box)) canvas.style[side] = `${length}px`;
  const pen = canvas.getContext("2d");
  const [columns, rows] = [map.columns.length, map.rows.length];
  const x = (column) => Math.round((column * size.width) / columns);
  const y = (row) => Math.round((row * size.height) / rows);
  const roomy = Math.min(x(1), y(1)) >= pixels(10);
  const gap = roomy ? pixels(1) : 0;
  map.statuses.forEach((status, i) => {
    const [row, column, value] = [Math.floor(i / columns), i % columns, map.values[i]];
    const tile = [x(column), y(row), x(column + 1) - x(column) - gap, y(row + 1) - y(row) - gap];
    const showValue = value !== null && (status === "met" || roomy);
    pen.fillStyle = showValue
      ? ramp(range.share(value))
      : (STATUSES[status] ?? STATUSES.pending).colour;
    pen.fillRect(...tile);
    if (showValue && status !== "met") markCorner(pen, tile, STATUSES[status].colour);
  });
  return canvas;
}

function markCorner(pen, [x, y, width, height], colour) {
  const side = 0.7 * Math.min(width, height);
  const corner = new Path2D(`M${x},${y}h${side}L${x},${y + side}z`);
  pen.fillStyle = colour;
  pen.strokeStyle = "white";
  pen.fill(corner);
  pen.stroke(corner);
}

// Returns as many labels as fit, each with the offset of its tile's middle.
function spaced(labels, length, room) {
  const every = Math.ceil((room * labels.length) / length);
  return labels
    .map((text, i) => ({ text: shorten(text), offset: ((i + 0.5) * length) / labels.length }))
    .filter((_, i) => i % every === 0);
}

function axes(map, { left, top, width, height }) {
  const room = labelWidth(map.columns.map(shorten)) + 14;
  return [
    label(0, 8, "start", map.row_axis),
    ...spaced(map.rows, height, 18).map(({ text, offset }) =>
      label(left - 6, top + offset, "end", text),
    ),
    ...spaced(map.columns, width, room)
      .filter(({ text, offset }) => offset + labelWidth([text]) / 2 <= width)
      .map(({ text, offset }) => label(left + offset, top + height + 12, "middle", text)),
    label(left + width / 2, top + height + 29, "middle", map.column_axis),
  ];
}

function legend(map, title, range) {
  const entries = Object.entries(STATUSES)
    .filter(([status]) => map.statuses.includes(status))
    .map(([, { colour, text }]) =>
      legendEntry(svg("rect", { x: 8, width: 14, height: 14, fill: colour }), text),
    );
  if (!range) return entries;
  const steps = Array.from({ length: 30 }, (_, i) =>
    svg("rect", { x: 3 * i, width: 3, height: 12, fill: ramp(i / 29) }),
  );
  const step = (range.high - range.low || Math.abs(range.low)) / 100;
  const [low, high] = [range.low, range.high].map((value) =>
    digits(value, range.logarithmic ? value / 10 : step),
  );
  const scale = svg("svg", { width: 90, height: 12 }, ...steps);
  const heading = range.logarithmic ? `${title} (log scale)` : title;
  return [html("span", {}, `${heading}: ${low}`, scale, high), ...entries];
}

function describe({ map, promise = "tolerance" }, tile) {
  const shared = map.cells_per_tile > 1;
  if (!tile) {
    return shared
      ? `A tile stands for up to ${map.cells_per_tile} cells, and shows one with the worst status.`
      : "Point at a cell to read it.";
  }
  const i = tile.row * map.columns.length + tile.column;
  const row = map.row_axis && `${map.row_axis} = ${map.rows[tile.row]}`;
  const column = map.columns[tile.column];
  const place = map.column_axis
    ? [row, `${map.column_axis} = ${column}`].filter(Boolean).join("; ")
    : `${row} ${column}`;
  const value = map.values[i] === null ? "" : `${Number(map.values[i].toPrecision(6))}, `;
  const status = STATUSES[map.statuses[i]]?.text ?? `${promise} met`;
  return `${shared ? "From " : ""}${place}: ${value}${status}`;
}
