"use strict";
// Draws each figure as it nears the screen, and fills each part of the page when it is first shown.

function discard(root) {
  for (const plot of root.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  for (const figure of root.querySelectorAll("figure")) nearScreen.unobserve(figure);
}

function draw(figure) {
  const plot = figure.querySelector(".plot");
  if (plot.data) return Promise.resolve();
  const spec = JSON.parse(figure.querySelector("script").textContent);
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [spec.layout.smith ? ["toImage"] : ["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { filename: figure.dataset.file, scale: 2 },
  };
  return Plotly.newPlot(plot, spec.data, { ...spec.layout, template: LOOK }, config).then(() => {
    plot.on("plotly_click", ({ points: [point] }) => {
      const address = spec.links?.[`${point.x},${point.y}`] ?? point.customdata;
      if (address) location.hash = address;
    });
  });
}

const nearScreen = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    nearScreen.unobserve(target);
    draw(target);
  }
}, { rootMargin: "600px" });

const unfolded = (element) => !element.closest("details:not([open]), [hidden]");

async function unpack(key) {
  const pack = document.querySelector(`script[data-holds~="${key}"]`);
  if (!pack) {
    return '<p class="note">This was left out to keep the report small, or is not in it. ' +
      "<code>mosprobe watch</code> shows everything, and " +
      "<code>mosprobe report --where die=NAME</code> makes a whole report of one die.</p>";
  }
  const bytes = Uint8Array.from(atob(pack.textContent), (letter) => letter.charCodeAt(0));
  const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return (await new Response(text).json())[key];
}

async function ask(key) {
  const reply = await fetch(`/part/${key}${location.search}`).catch(() => null);
  return reply?.ok ? reply.text() : '<p class="note">This could not be read. Is <code>mosprobe watch</code> still running?</p>';
}

async function awaken(root) {
  for (const figure of root.querySelectorAll("figure")) nearScreen.observe(figure);
  await Promise.all([...root.querySelectorAll("[data-part]")].filter(unfolded).map(async (holder) => {
    const key = holder.dataset.part;
    delete holder.dataset.part;
    holder.innerHTML = await ("served" in document.body.dataset ? ask(key) : unpack(key));
    await awaken(holder);
  }));
}

function fitToPage(printing) {
  document.body.classList.toggle("printing", printing);
  for (const figure of [...document.querySelectorAll("figure")].filter(unfolded)) {
    const plot = figure.querySelector(".plot");
    if (plot.data) Plotly.relayout(plot, { width: printing ? plot.clientWidth : null });
    else if (printing) draw(figure);
  }
}

document.addEventListener("toggle", ({ target }) => target.open && awaken(target), true);
window.addEventListener("beforeprint", () => fitToPage(true));
window.addEventListener("afterprint", () => fitToPage(false));
