// Asks the scheduler what has changed, and keeps one card for each run.

import { Card, isActive } from "./card.js";

const POLL_MILLISECONDS = 700;
const PATIENCE_MILLISECONDS = 10_000;
const OPEN_FINISHED_RUNS = 2;

const list = document.getElementById("runs");
const cards = new Map();
let revision = 0;
let timer = null;
let latestRequest = 0;

function show({ ids, runs, now }, picks) {
  for (const run of runs) {
    if (!cards.has(run.id)) cards.set(run.id, new Card(pollAfresh));
    cards.get(run.id).update(run, picks.get(run.id) ?? 0);
  }
  for (const [id, card] of cards) {
    if (ids.includes(id)) continue;
    card.element.remove();
    cards.delete(id);
  }
  const ordered = ids.map((id) => cards.get(id));
  const active = ordered.filter((card) => isActive(card.run)).length;
  ordered.forEach((card, i) => {
    if (list.children[i] !== card.element) list.insertBefore(card.element, list.children[i] ?? null);
    card.show(now, i < active + OPEN_FINISHED_RUNS);
  });
  const tally = `${active} running, ${ids.length - active} finished`;
  document.getElementById("tally").textContent = ids.length ? tally : "";
  document.getElementById("empty").hidden = ids.length > 0;
  document.title = active ? `(${active}) dmc runs` : "dmc runs";
}

async function fetchChanges(picks) {
  const query = new URLSearchParams({ since: revision });
  for (const [id, output] of picks) if (output) query.append("pick", `${id}:${output}`);
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    const reply = await fetch(`dmc/runs.json?${query}`, { signal });
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}

async function poll() {
  const request = ++latestRequest;
  const picks = new Map([...cards].map(([id, card]) => [id, card.picked]));
  const board = await fetchChanges(picks);
  if (request !== latestRequest) return;
  timer = setTimeout(poll, POLL_MILLISECONDS);
  document.getElementById("offline").hidden = board !== null;
  document.body.classList.toggle("offline", board === null);
  // After a gap the scheduler may be a new one, so ask for everything.
  revision = board?.revision ?? 0;
  if (board) show(board, picks);
}

// The reader has picked another output, whose plot is needed even if its run has not changed.
function pollAfresh() {
  clearTimeout(timer);
  revision = 0;
  poll();
}

let drawnWidth = list.clientWidth;
new ResizeObserver(() => {
  if (list.clientWidth === drawnWidth) return;
  drawnWidth = list.clientWidth;
  requestAnimationFrame(() => cards.forEach((card) => card.draw()));
}).observe(list);
poll();
