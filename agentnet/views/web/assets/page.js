// Draws a page's blocks and, while its run lasts, keeps them up to date.
"use strict";

const main = document.querySelector("main");
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const DRAWN_AT_ONCE = 20;
const POLL_MILLISECONDS = 500;

function draw(section) {
  const figure = JSON.parse(section.figureJson);
  Plotly.react(section.querySelector(".figure"), figure.data, figure.layout, config);
  section.isDrawn = true;
}

// A game of fifty microgrids has too many figures to draw before the page is first shown.
const nearView = new IntersectionObserver(
  (entries) => entries.filter((e) => e.isIntersecting && !e.target.isDrawn).forEach((e) => draw(e.target)),
  { rootMargin: "800px" },
);
addEventListener("beforeprint", () => [...main.children].filter((s) => s.figureJson && !s.isDrawn).forEach(draw));

function sectionOf(block) {
  let section = document.getElementById(block.id);
  if (!section) {
    section = Object.assign(document.createElement("section"), { id: block.id });
    section.append(document.createElement("div"));
  }
  if (block.figure && !section.querySelector(".figure")) {
    section.append(Object.assign(document.createElement("div"), { className: "figure" }));
  }
  return section;
}

function show(page) {
  document.title = page.title;
  const wanted = new Set(page.blocks.map((block) => block.id));
  for (const section of [...main.children].filter((section) => !wanted.has(section.id))) {
    nearView.unobserve(section);
    section.querySelectorAll(".figure").forEach((figure) => Plotly.purge(figure));
    section.remove();
  }
  const sections = page.blocks.map((block, place) => {
    const section = sectionOf(block);
    section.className = block.wide ? "wide" : "";
    if (main.children[place] !== section) main.insertBefore(section, main.children[place] ?? null);
    if (section.shownHtml !== block.html) section.firstChild.innerHTML = section.shownHtml = block.html;
    return section;
  });
  // Figures take their size from the layout, so they come after all blocks are in place.
  page.blocks.forEach((block, place) => {
    const section = sections[place];
    const figureJson = block.figure && JSON.stringify(block.figure);
    if (!figureJson || figureJson === section.figureJson) return;
    section.figureJson = figureJson;
    if (section.isDrawn || place < DRAWN_AT_ONCE) draw(section);
    else nearView.observe(section);
  });
}

async function follow(page) {
  show(page);
  while (!page.is_final) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    try {
      page = await (await fetch("page.json", { signal: AbortSignal.timeout(10000) })).json();
      document.getElementById("offline").hidden = true;
    } catch {
      document.getElementById("offline").hidden = false;
      continue;
    }
    show(page);
  }
}

follow(JSON.parse(document.getElementById("page").textContent));
