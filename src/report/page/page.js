// Fetches the page again and again, and swaps in the sections that have changed.
"use strict";

const REFRESH_MS = 500;
const main = document.querySelector("main");
const link = document.getElementById("link");
const pause = document.getElementById("pause");
let isPaused = false;

pause.addEventListener("click", () => {
  isPaused = !isPaused;
  pause.textContent = isPaused ? "Resume" : "Pause";
});

function show(sections) {
  for (const [index, section] of sections.entries()) {
    const old = main.children[index];
    if (!old) {
      main.append(section);
    } else if (!old.isEqualNode(section)) {
      const scrolled = Array.from(old.querySelectorAll(".table"), (table) => table.scrollLeft);
      old.replaceWith(section);
      section.querySelectorAll(".table").forEach((table, at) => table.scrollTo(scrolled[at] ?? 0, 0));
    }
  }
  Array.from(main.children).slice(sections.length).forEach((old) => old.remove());
}

async function refresh() {
  try {
    if (!isPaused && !document.hidden) {
      const response = await fetch(location.href);
      if (!response.ok) throw new Error(response.statusText);
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      show(Array.from(page.querySelector("main").children));
      link.textContent = "";
    }
  } catch {
    link.textContent = "nrping does not answer: this is its last picture";
  }
  setTimeout(refresh, REFRESH_MS);
}

setTimeout(refresh, REFRESH_MS);
