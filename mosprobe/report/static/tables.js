"use strict";
// Sorts and filters the tables. Each tbody is one row to the reader: a result, and the reasons under it.

const ROWS_BESIDE_OTHERS = 8;
const ROWS_ALONE = 300;
const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;

function filterBy(view, query) {
  const form = view.querySelector("form.filters");
  if (!form) return;
  for (const field of form.querySelectorAll("[name]")) {
    field.value = query.get(field.name) ?? "";
    if (field.selectedIndex < 0) field.selectedIndex = 0;
  }
  filter(view);
}

function filter(view) {
  const form = view.querySelector("form.filters");
  const query = new URLSearchParams([...new FormData(form)].filter(([, value]) => value));
  const words = (query.get("q") ?? "").toLowerCase().split(/\s+/);
  const chosen = [...query].filter(([name]) => name !== "q");
  const listings = [...view.querySelectorAll(".listing")];
  const rows = [...view.querySelectorAll(".sortable > tbody")];
  for (const row of rows) {
    row.words ??= [row.textContent, ...Object.values(row.dataset)].join(" ").toLowerCase();
    const wanted = chosen.every(([name, value]) => row.dataset[name] === value) && words.every((word) => row.words.includes(word));
    row.classList.toggle("unwanted", !wanted);
  }
  for (const listing of listings) listing.hidden = !wantedRows(listing).length;
  const shown = listings.filter((listing) => !listing.hidden);
  for (const listing of shown) showRows(listing, shown.length > 1 ? ROWS_BESIDE_OTHERS : ROWS_ALONE);
  const found = shown.reduce((sum, listing) => sum + wantedRows(listing).length, 0);
  form.querySelector("output").value = found ? `${found} of ${rows.length} rows` : "No row matches.";
  return query;
}

const wantedRows = (listing) => listing.querySelectorAll(".sortable > tbody:not(.unwanted)");

function showRows(listing, most) {
  const rows = wantedRows(listing);
  const more = listing.querySelector(".more");
  listing.most = most;
  rows.forEach((row, index) => (row.hidden = index >= most));
  more.hidden = rows.length <= most;
  more.textContent = rows.length - most > ROWS_ALONE ? `Show more of ${rows.length}` : `Show all ${rows.length}`;
}

function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const keyed = [...table.tBodies].map((row) => {
    const cell = row.rows[0].cells[heading.cellIndex];
    const key = cell.dataset.sort ? Number(cell.dataset.sort) : (cell.dataset.sort ?? cell.textContent.trim());
    return { row, key, empty: key === "" || Number.isNaN(key) };
  });
  // A cell with no value goes last, either way.
  keyed.sort((a, b) => a.empty - b.empty || sign * (typeof a.key === "number" ? a.key - b.key : inOrder(a.key, b.key)));
  const sorted = document.createDocumentFragment();
  for (const { row } of keyed) sorted.append(row);
  table.append(sorted);
  showRows(table.closest(".listing"), table.closest(".listing").most);
}

document.addEventListener("click", ({ target }) => {
  if (target.matches(".sortable th button")) sortBy(target.closest("th"));
  if (target.matches(".more")) showRows(target.closest(".listing"), target.closest(".listing").most + ROWS_ALONE);
});
document.addEventListener("input", ({ target }) => {
  const view = target.closest("form.filters")?.parentElement;
  view?.dispatchEvent(new CustomEvent("filtered", { bubbles: true, detail: filter(view) }));
});
document.addEventListener("submit", (event) => event.preventDefault());
