// Asks the scheduler what has changed, and keeps one card for each run.

import { html } from "./draw.js";
import { drawMap } from "./map.js";
import { drawTrace } from "./trace.js";

const POLL_MILLISECONDS = 700;
const PATIENCE_MILLISECONDS = 10_000;
const SILENT_SECONDS = 15;
const OPEN_FINISHED_RUNS = 2;
const LOST =
  "The client went away before this run ended. These are its last figures, and not a result.";

const list = document.getElementById("runs");
const cards = new Map();
let revision = 0;

const isActive = (run) => run.status === "running" || run.status === "waiting";
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

class Card {
  constructor() {
    this.element = document.getElementById("card").content.firstElementChild.cloneNode(true);
    this.figure = this.element.querySelector("figure");
    this.element.addEventListener("toggle", () => this.draw());
    this.element.querySelector("summary").addEventListener("click", () => (this.chosen = true));
  }

  update(run) {
    this.run = run;
    this.stale = true;
    this.element.dataset.status = run.status;
    this.element.classList.toggle("has-failures", !isActive(run) && run.cells?.failed > 0);
    this.element.classList.toggle("unproved", run.status === "met" && !run.cells && !run.proved);
    this.element.querySelector("progress").value = run.fraction_done;
    this.element.querySelector(".band").classList.toggle("proved", run.proved);
    const texts = {
      name: run.name,
      badge: run.status === "running" ? "running" : run.text.state,
      value: run.text.value || "–",
      band: run.text.band,
      samples: run.text.samples,
      "time-left": run.text.time_left || "–",
      rate: run.text.rate || "–",
      elapsed: run.text.elapsed,
      method: run.method,
      stage: run.stage || "–",
      workers: `${run.workers} (${plural(run.threads, "thread")})`,
      redrawn: run.redrawn.toLocaleString("en"),
    };
    for (const [name, text] of Object.entries(texts)) this.write(name, text);
  }

  // Rewriting unchanged text would undo the reader's selection.
  write(name, text) {
    const element = this.element.querySelector(`.${name}`);
    if (element.textContent !== text) element.textContent = text;
  }

  show(now, open) {
    if (!this.chosen) this.element.open = open;
    this.showNotices(now);
    if (this.stale) this.draw();
    this.stale = false;
  }

  showNotices(now) {
    const { run } = this;
    const notices = [...run.warnings];
    const silence = Math.round(now - run.updated);
    if (run.status === "lost") notices.unshift(LOST);
    if (isActive(run) && silence >= SILENT_SECONDS) {
      notices.unshift(`No word from the client for ${silence} s. It may be suspended or cut off.`);
    }
    const box = this.element.querySelector(".notices");
    if (box.textContent !== notices.join("")) {
      box.replaceChildren(...notices.map((text) => html("p", { class: "notice" }, text)));
    }
  }

  draw() {
    const { run } = this;
    const started = new Date(run.started * 1000).toLocaleString([], {
      dateStyle: "medium",
      timeStyle: "short",
    });
    const answer = `${run.text.value} ${run.text.band}`.trim();
    const warnings = run.warnings.length ? plural(run.warnings.length, "warning") : "";
    const brief = this.element.open ? [`started ${started}`] : [answer, warnings, started];
    this.write("brief", brief.filter(Boolean).join(" · "));
    if (this.element.open) (run.map ? drawMap : drawTrace)(this.figure, run);
  }
}

function show({ ids, runs, now }) {
  for (const run of runs) {
    if (!cards.has(run.id)) cards.set(run.id, new Card());
    cards.get(run.id).update(run);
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

async function fetchChanges() {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    const reply = await fetch(`dmc/runs.json?since=${revision}`, { signal });
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}

async function poll() {
  const board = await fetchChanges();
  setTimeout(poll, POLL_MILLISECONDS);
  document.getElementById("offline").hidden = board !== null;
  document.body.classList.toggle("offline", board === null);
  // After a gap the scheduler may be a new one, so ask for everything.
  revision = board?.revision ?? 0;
  if (board) show(board);
}

let drawnWidth = list.clientWidth;
new ResizeObserver(() => {
  if (list.clientWidth === drawnWidth) return;
  drawnWidth = list.clientWidth;
  requestAnimationFrame(() => cards.forEach((card) => card.draw()));
}).observe(list);
poll();
