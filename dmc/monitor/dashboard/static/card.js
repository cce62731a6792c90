// Shows one run: its figures, its plot and its notices.

import { html, write } from "./draw.js";
import { drawMap } from "./map.js";
import { OutputList, outputOf } from "./outputs.js";
import { drawTrace } from "./trace.js";

const SILENT_SECONDS = 15;
const LOST =
  "The client went away before this run ended. These are its last figures, and not a result.";

export const isActive = (run) => run.status === "running" || run.status === "waiting";
const isStalled = (run) => run.status === "running" && Boolean(run.stall);
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export class Card {
  constructor(onPick) {
    this.element = document.getElementById("card").content.firstElementChild.cloneNode(true);
    this.figure = this.element.querySelector("figure");
    this.element.addEventListener("toggle", () => this.draw());
    this.element.querySelector("summary").addEventListener("click", () => (this.chosen = true));
    this.picked = 0;
    this.outputs = new OutputList(this.element, (position) => {
      this.picked = position;
      onPick();
    });
  }

  // The run's history and map are those of the output at `position`.
  update(run, position) {
    this.run = run;
    this.output = outputOf(run, position);
    this.stale = true;
    this.outputs.show(run, position);
    const { classList, dataset } = this.element;
    dataset.status = run.status;
    classList.toggle("has-failures", !isActive(run) && run.cells?.failed > 0);
    classList.toggle("unproved", run.status === "met" && !run.cells && !run.proved);
    classList.toggle("stalled", isStalled(run));
    this.element.querySelector("progress").value = run.fraction_done;
    const isBounded = this.output.low !== null && this.output.high !== null;
    this.element.querySelector(".band").classList.toggle("proved", run.proved && isBounded);
    for (const [name, text] of Object.entries(this.texts())) this.write(name, text || "–");
    this.write("band", this.answer().band);
  }

  answer() {
    return this.run.cells ? this.run.text : this.output.text;
  }

  texts() {
    const { run } = this;
    return {
      name: run.name,
      badge: run.status === "running" && !isStalled(run) ? "running" : run.text.state,
      value: this.answer().value,
      samples: run.text.samples,
      "time-left": run.text.time_left,
      rate: run.text.rate,
      elapsed: run.text.elapsed,
      method: run.method,
      stage: run.text.stage ?? run.stage,
      workers: `${run.workers} (${plural(run.threads, "thread")})`,
      redrawn: run.redrawn.toLocaleString("en"),
      confidence: run.text.confidence,
      assumption: run.assumption,
      seed: run.seed,
    };
  }

  write(name, text) {
    write(this.element.querySelector(`.${name}`), text);
  }

  show(now, open) {
    if (!this.chosen) this.element.open = open;
    this.showNotices(notices(this.run, now));
    if (this.stale) this.draw();
    this.stale = false;
  }

  // A stall's notice changes every second, and must not disturb a reader who selects its stack.
  showNotices(wanted) {
    const box = this.element.querySelector(".notices");
    wanted.forEach((notice, i) => {
      const old = box.children[i];
      if (!old) box.append(notice);
      else if (!old.isEqualNode(notice)) old.replaceWith(notice);
    });
    while (box.children.length > wanted.length) box.lastChild.remove();
  }

  draw() {
    const { run, output } = this;
    const started = new Date(run.started * 1000).toLocaleString([], {
      dateStyle: "medium",
      timeStyle: "short",
    });
    const { value, band } = this.answer();
    const answer = `${output.name && !run.cells ? `${output.name}: ` : ""}${value} ${band}`.trim();
    const warnings = run.warnings.length ? plural(run.warnings.length, "warning") : "";
    const brief = this.element.open ? [`started ${started}`] : [answer, warnings, started];
    this.write("brief", brief.filter(Boolean).join(" · "));
    if (this.element.open) (run.map ? drawMap : drawTrace)(this.figure, run, output);
  }
}

function notices(run, now) {
  const notice = (text) => html("p", { class: "notice" }, text);
  const silence = Math.round(now - run.updated);
  const silent = `No word from the client for ${silence} s. It may be suspended or cut off.`;
  const stall = isActive(run) && run.stall;
  return [
    run.status === "lost" && notice(LOST),
    isActive(run) && silence >= SILENT_SECONDS && notice(silent),
    stall && notice(run.text.stall),
    stall && stall.stack && html("pre", { class: "notice" }, stall.stack),
    ...run.warnings.map(notice),
    ...(run.notes ?? []).map((text) => html("p", { class: "notice note" }, text)),
  ].filter(Boolean);
}
