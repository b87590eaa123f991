// What the theme leaves undone for readers who use a keyboard, a screen reader or a phone.

function nameMenuToggles() {
  for (const toggle of document.querySelectorAll(".bd-docs-nav summary")) {
    const title = toggle.closest("li").querySelector("a").textContent;
    toggle.setAttribute("aria-label", `Pages under ${title}`);
  }
}

// A formula cannot wrap, so one that is wider than its line gets a box to scroll in.
function boxWideFormulas(article) {
  const formulas = [...article.querySelectorAll("span.math")];
  const wide = formulas.map((formula) => {
    const line = formula.closest("p, li, dd, dt, div");
    return formula.querySelector("mjx-math")?.offsetWidth > line.clientWidth;
  });
  formulas.forEach((formula, index) => formula.classList.toggle("wide", wide[index]));
}

function make(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function boxed(elements, className) {
  const box = make("div", { className });
  elements[0].before(box);
  box.append(...elements);
  return box;
}

// Each table scrolls on its own, so that its title and notes stay where they are.
function prepareTable(table) {
  for (const cell of table.querySelectorAll("td, th")) {
    const text = cell.textContent.trim();
    if (/\d/.test(text) && !/[a-z]{3}/i.test(text) && text.length < 30) cell.classList.add("number");
    else if (text.length > 40 && text.includes(" ")) cell.classList.add("sentence");
  }
  // Under a row name that spans rows, a row's first cell is not in the first column.
  if (!table.querySelector("[rowspan]")) {
    for (const row of table.rows) row.cells[0]?.classList.add("row-name");
  }
  const box = boxed([table], "table-box");
  box.before(make("div", { className: "scroll-hint", textContent: "Scroll for more →", hidden: true }));
}

function fitTable(box) {
  const overflows = () => box.scrollWidth > box.clientWidth + 1;
  box.classList.remove("tight");
  box.classList.toggle("tight", overflows());
  box.previousElementSibling.hidden = !overflows();
  const names = box.querySelector("tbody .row-name");
  box.classList.toggle("pinned", overflows() && names?.offsetWidth < box.clientWidth / 2);
}

// Sentences may wrap. Output that is lined up in columns may not.
function letProseWrap(article) {
  for (const output of article.querySelectorAll(".cell_output pre")) {
    const isProse = output.classList.toggle("prose", !/\S {2,}\S/.test(output.textContent));
    if (isProse && output.closest(".stream")) softenBreaks(output);
  }
}

// Printed sentences come wrapped for a terminal. A phone must undo that before it wraps them again.
function softenBreaks(output) {
  const lines = output.textContent.split("\n");
  output.replaceChildren(...lines.flatMap((line, at) => {
    if (at === lines.length - 1) return [line];
    const word = lines[at + 1].trim().split(" ")[0];
    const isFull = line.length + 1 + word.length > 76 && !/^$|^-$|[A-Z]\w+(Warning|Error):/.test(word);
    return [line, isFull ? make("span", { className: "soft-break", textContent: "\n" }) : "\n"];
  }));
}

// The images are one figure, or the frames of a slider.
function prepareFigure(images) {
  const box = boxed(images, "figure-box");
  const button = make("button", { className: "enlarge", textContent: "Enlarge", hidden: true });
  box.after(button);
  button.onclick = box.onclick = () => {
    if (button.hidden) return;
    button.textContent = box.classList.toggle("enlarged") ? "Shrink to fit" : "Enlarge";
    if (box.classList.contains("enlarged")) box.tabIndex = 0;
  };
}

function fitFigure(box) {
  const image = box.querySelector("img");
  // The width at which a label has its true size. Bitmaps are drawn at 120 dots to the inch.
  const legible = image.naturalWidth * (image.src.includes("image/svg") ? 1 : 96 / 120);
  const shrunk = box.clientWidth < 0.85 * legible;
  box.style.setProperty("--legible", `${legible}px`);
  box.nextElementSibling.hidden = !shrunk;
  if (!shrunk) {
    box.classList.remove("enlarged");
    box.nextElementSibling.textContent = "Enlarge";
  }
}

// The theme's drawer would stay open over the section that was chosen in it.
function closeDrawerOnChoice() {
  document.addEventListener("click", ({ target }) => {
    target.closest("a[href^='#']")?.closest("dialog[open]")?.close();
  });
}

function focusScrollingRegions(article) {
  const regions = "pre, .output, .table-box, .math, mjx-container, dt.sig";
  for (const region of article.querySelectorAll(regions)) {
    const overflows =
      region.scrollWidth > region.clientWidth || region.scrollHeight > region.clientHeight;
    if (overflows && getComputedStyle(region).overflowX !== "visible") region.tabIndex = 0;
  }
}

document.addEventListener("DOMContentLoaded", () => {
  nameMenuToggles();
  const article = document.querySelector("article.bd-article");
  if (!article) return;
  closeDrawerOnChoice();
  letProseWrap(article);
  article.querySelectorAll("table").forEach(prepareTable);
  for (const image of article.querySelectorAll(".cell_output img:not(.explore img)")) {
    prepareFigure([image]);
  }
  for (const slider of article.querySelectorAll(".explore")) {
    prepareFigure([...slider.querySelectorAll("img")]);
  }
  const fit = () => {
    boxWideFormulas(article);
    article.querySelectorAll(".table-box").forEach(fitTable);
    article.querySelectorAll(".figure-box").forEach(fitFigure);
    focusScrollingRegions(article);
  };
  // The article changes size with the window, and when a solution unfolds.
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(article);
  window.addEventListener("load", () => Promise.resolve(window.MathJax?.startup?.promise).then(fit));
});
