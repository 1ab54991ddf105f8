// Sorts a table by a heading: the worst first, then the other way. Rows without a value stay last.
for (const button of document.querySelectorAll(".sortable th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const body = heading.closest("table").tBodies[0];
    const now = heading.getAttribute("aria-sort");
    const descending = now ? now === "ascending" : heading.cellIndex > 0;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const key = (row) => parseFloat(row.cells[heading.cellIndex].dataset.key);
    const rows = [...body.rows];
    const known = rows.filter((row) => !Number.isNaN(key(row)));
    known.sort((a, b) => (descending ? key(b) - key(a) : key(a) - key(b)));
    body.append(...known, ...rows.filter((row) => Number.isNaN(key(row))));
  });
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && document.querySelector(".details:target")) location.hash = "close";
});
