"use strict";

// A packed section holds markup that was escaped when the report was written.
async function showChosen() {
  const chosen = document.getElementById(location.hash.slice(1));
  if (!chosen || !("packed" in chosen.dataset)) return;
  for (const shown of document.querySelectorAll("[data-packed]:not([hidden])")) shown.hidden = true;
  chosen.hidden = false;
  const bytes = Uint8Array.from(atob(chosen.dataset.packed), (letter) => letter.charCodeAt(0));
  chosen.dataset.packed = "";
  if (bytes.length) {
    const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    chosen.insertAdjacentHTML("beforeend", await new Response(text).text());
  }
  chosen.scrollIntoView();
}

// Rows without a number come last, whichever way the column is sorted.
function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const each of table.tHead.rows[0].cells) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const collator = new Intl.Collator("en", { numeric: true });
  const rows = Array.from(table.tBodies[0].rows, (row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: "key" in cell.dataset ? parseFloat(cell.dataset.key) : cell.textContent };
  });
  rows.sort((a, b) =>
    typeof a.key === "string"
      ? sign * collator.compare(a.key, b.key)
      : isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key) || 0,
  );
  const body = document.createElement("tbody");
  for (const { row } of rows) body.append(row);
  table.tBodies[0].replaceWith(body);
  showRows(table);
}

// A long table shows its first rows, until the reader asks for all.
let mostRows = 100;
function showRows(table) {
  const wanted = document.getElementById("find").value.trim().toLowerCase();
  let matches = 0;
  for (const row of Array.from(table.tBodies[0].rows)) {
    row.hidden = !row.textContent.toLowerCase().includes(wanted) || ++matches > mostRows;
  }
  const more = document.getElementById("more");
  more.hidden = matches <= mostRows;
  more.textContent = `These are the first ${mostRows}. Show all ${matches.toLocaleString("en")} stations`;
}

const table = document.getElementById("table");
if (table) {
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(table, heading));
    heading.append(button);
  }
  const find = document.getElementById("find");
  find.parentElement.hidden = false;
  find.addEventListener("input", () => showRows(table));
  document.getElementById("more").addEventListener("click", () => {
    mostRows = Infinity;
    showRows(table);
  });
  showRows(table);
}
addEventListener("hashchange", showChosen);
showChosen();
