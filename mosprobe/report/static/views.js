"use strict";
// Shows the one view that the address names: #results?method=dc, #result-12, #trend-3 and so on.

const main = document.querySelector("main");
const find = document.getElementById("find");
const title = document.title;
const scrolled = new Map();
let showing = "";
let neighbours = []; // the results of the list that was last clicked, in its order

function address() {
  const [key, query] = location.hash.slice(1).split("?");
  const named = /^[a-z]+(-\d+)?$/.test(key) ? key : "overview";
  return { key: named === "dies" ? "wafers" : named, query: new URLSearchParams(query) };
}

async function show() {
  const { key, query } = address();
  if (showing) scrolled.set(showing, scrollY);
  showing = location.hash || "#overview";
  const wanted = showing;
  // Lists are kept with their order. A single thing is quick to draw again, and there may be thousands.
  for (const other of [...main.children].filter((view) => view.id !== key)) {
    other.hidden = true;
    if (other.id.includes("-")) (discard(other), other.remove());
  }
  let view = document.getElementById(key);
  if (view?.parentElement !== main) {
    view = main.appendChild(Object.assign(document.createElement("section"), { id: key }));
    view.dataset.part = key;
  }
  view.hidden = false;
  for (const link of document.querySelectorAll("[data-views]")) {
    link.classList.toggle("current", link.dataset.views.split(" ").includes(key.split("-")[0]));
  }
  view.filled ??= awaken(main);
  await view.filled;
  if (showing !== wanted) return;
  filterBy(view, query);
  addPager(view);
  for (const plot of view.querySelectorAll(".js-plotly-plot")) Plotly.Plots.resize(plot);
  document.title = [view.querySelector("h2")?.textContent.trim(), title].filter(Boolean).join(" · ");
  scrollTo(0, scrolled.get(showing) ?? 0);
}

function addPager(view) {
  const at = neighbours.indexOf(`#${view.id}`);
  const pager = view.querySelector(".pager");
  if (!pager || at < 0 || neighbours.length < 2) return;
  const link = (rel, textContent, href) =>
    href ? Object.assign(document.createElement("a"), { rel, textContent, href, className: "button" }) : "";
  pager.replaceChildren(
    link("prev", "← Previous", neighbours[at - 1]), `${at + 1} of ${neighbours.length}`, link("next", "Next →", neighbours[at + 1]),
  );
}

main.addEventListener("click", ({ target }) => {
  const link = target.closest("a[href^='#']");
  if (!link) return;
  scrolled.delete(link.getAttribute("href")); // only Back returns to where one was
  if (link.rel) return;
  const links = link.closest(".listing, .attention")?.querySelectorAll("a[href^='#result-']") ?? [];
  neighbours = [...new Set([...links].filter((a) => !a.closest(".unwanted")).map((a) => a.getAttribute("href")))];
});
main.addEventListener("change", ({ target }) => "goes" in target.dataset && (location.hash = target.value));
main.addEventListener("filtered", ({ detail: query }) => {
  showing = `#${address().key}${String(query) && "?"}${query}`;
  history.replaceState(null, "", showing);
});
find.addEventListener("input", () => {
  const to = `#${find.dataset.in}?${new URLSearchParams({ q: find.value })}`;
  if (address().key === find.dataset.in) location.replace(to);
  else location.hash = to;
});
document.addEventListener("keydown", (event) => {
  if (event.target.matches("input, select") || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === "/") (event.preventDefault(), find.select());
  const rel = { ArrowLeft: "prev", ArrowRight: "next" }[event.key];
  if (rel) main.querySelector(`a[rel=${rel}]`)?.click();
});
history.scrollRestoration = "manual";
window.addEventListener("hashchange", show);
document.addEventListener("DOMContentLoaded", show);
