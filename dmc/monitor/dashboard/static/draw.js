// Small helpers for building elements. Text only ever enters the page as text nodes.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// Rewriting text that has not changed would undo the reader's selection.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function label(x, y, anchor, text) {
  return svg("text", { x, y, "text-anchor": anchor, "dominant-baseline": "middle" }, text);
}

// Returns the pixels that the longest of these labels needs.
export function labelWidth(labels) {
  return 7 * Math.max(0, ...labels.map((text) => text.length));
}

export function legendEntry(mark, text) {
  return html("span", {}, svg("svg", { width: 22, height: 14 }, mark), text);
}

// Writes a number with enough digits to tell it from one that is `step` away.
export function digits(number, step) {
  if (number === 0) return "0";
  const power = (x) => Math.floor(Math.log10(Math.abs(x)) + 1e-9);
  const decimals = Math.max(0, -power(step));
  if (Math.abs(number) < 1e7 && power(number) > -5 && decimals <= 15) {
    return number.toFixed(decimals);
  }
  return number.toExponential(Math.min(Math.max(power(number) - power(step), 0), 15));
}

// Returns about `count` round numbers from low to high, each with its label.
export function ticks(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: count + 1 }, (_, i) => (first + i) * step)
    .filter((value) => value <= high)
    .map((value) => ({ value, text: digits(value, step) }));
}
