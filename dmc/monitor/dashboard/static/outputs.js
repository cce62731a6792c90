// Lists a run's outputs, and lets the reader pick the one that is plotted.

import { html, write } from "./draw.js";

// Returns one output of a run, with a title for its plot. A client of an earlier release sends no
// bands, and the record's own figures are then those of the first output.
export function outputOf(run, position) {
  const band = run.bands?.[position] ?? { ...run, name: run.outputs > 1 ? "output 0" : "" };
  const statistic = run.statistic ?? "mean";
  return { ...band, title: band.name ? `${statistic} (${band.name})` : statistic };
}

export class OutputList {
  constructor(card, pick) {
    this.picker = card.querySelector(".picker");
    this.select = card.querySelector("select");
    this.table = card.querySelector(".outputs");
    this.body = card.querySelector("tbody");
    this.remark = card.querySelector(".hidden-outputs");
    this.select.addEventListener("change", () => pick(this.select.selectedIndex));
    this.body.addEventListener("click", ({ target }) => {
      const row = target.closest("tr");
      if (row) pick(row.sectionRowIndex);
    });
  }

  show(run, position) {
    const bands = (run.bands ?? []).filter((band) => band.name);
    this.picker.hidden = bands.length === 0;
    this.table.hidden = bands.length < 2 || Boolean(run.cells);
    if (this.select.length !== bands.length) this.makeRoom(bands.length);
    bands.forEach((band, i) => {
      const row = this.body.rows[i];
      const tolerance = band.tolerance ? `±${Number(band.tolerance.toPrecision(3))}` : "–";
      const texts = [band.name, band.text.value || "–", band.text.band, tolerance];
      texts.forEach((text, column) => write(row.cells[column], text));
      write(this.select.options[i], band.name);
      row.classList.toggle("picked", i === position);
    });
    // While the list is open its index follows the pointer, so it is set only after a new pick.
    if (this.position !== position) this.select.selectedIndex = this.position = position;
    const shown = Math.max(bands.length, 1);
    const total = run.outputs.toLocaleString("en");
    const remark = `The page has the first ${shown} of ${total} outputs. The result has them all.`;
    write(this.remark, run.outputs > shown ? remark : "");
  }

  // The elements last from one update to the next, so that an open list or a click is not lost.
  makeRoom(count) {
    const several = (length, make) => Array.from({ length }, make);
    this.select.replaceChildren(...several(count, () => html("option")));
    const row = () => html("tr", {}, ...several(4, () => html("td")));
    this.body.replaceChildren(...several(count, row));
    this.position = null;
  }
}
