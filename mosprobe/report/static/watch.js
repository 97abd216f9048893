"use strict";
// Asks for the panels every second, and touches only those that changed, so that a zoom or an open result stays.

const shown = {};

function replace(panel, html) {
  discard(panel);
  panel.innerHTML = html;
  for (const figure of panel.querySelectorAll("figure")) draw(figure);
}

function mergeResults(panel, html) {
  const fresh = document.createElement("template");
  fresh.innerHTML = html;
  const ids = new Set([...fresh.content.children].map((result) => result.id));
  for (const old of [...panel.children]) if (!old.open && !ids.has(old.id)) old.remove();
  panel.prepend(...[...fresh.content.children].filter((result) => !document.getElementById(result.id)));
}

function showSilence() {
  // A killed run stays "running" in the database, and only its silence shows it.
  for (const note of document.querySelectorAll("[data-since]")) {
    const minutes = Math.floor((Date.now() / 1000 - note.dataset.since) / 60);
    note.textContent = minutes >= 2 ? `No news for ${minutes} min: it is soaking, waiting for the operator, or was killed.` : "";
  }
}

async function poll() {
  const offline = document.getElementById("offline");
  try {
    const reply = await fetch(`/live${location.search}`, { signal: AbortSignal.timeout(20000) });
    if (!reply.ok) throw new Error(await reply.text());
    for (const [name, html] of Object.entries(await reply.json())) {
      if (shown[name] !== html) (name === "results" ? mergeResults : replace)(document.getElementById(name), html);
      shown[name] = html;
    }
    offline.hidden = true;
  } catch (error) {
    offline.textContent = `Not up to date: ${error.message}`;
    offline.hidden = false;
  }
  showSilence();
  setTimeout(poll, 1000);
}

// Links lead to views that only the report holds.
document.addEventListener("click", (event) => {
  const address = event.target.closest("a[href^='#']")?.getAttribute("href");
  if (!address) return;
  event.preventDefault();
  location.assign(`/report${location.search}${address}`);
});

poll();
