// A click on a heading sorts by the ranks in its cells. Cells without one stay last.
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const rank = (row, column) => Number(row.cells[column].dataset.rank);
    const key = (row) => sign * rank(row, heading.cellIndex) || Number.MAX_SAFE_INTEGER;
    body.append(...[...body.rows].sort((a, b) => key(a) - key(b) || rank(a, 0) - rank(b, 0)));
  });
}
