// A table that is updated in place, so that focus, selection and scrolling survive live figures.

import { html, setText } from "./dom.js";

// A column has a `title`, and `text(row)` or `draw(cell, row)`. It may have a `kind` (classes), a
// `tone(row)` (more classes), a `link(row)` and a `sort` key.
export function table(label, columns, { empty = "None", onSort } = {}) {
  const heads = columns.map(({ title, kind, sort }) =>
    html("th", { scope: "col", class: kind },
      sort && onSort ? html("button", { type: "button", onclick: () => onSort(sort) }, title) : title));
  const body = html("tbody", { onkeydown: moveFocus });
  const note = html("p", { class: "empty" }, "Loading");
  const grid = html("table", { "aria-label": label, hidden: true }, html("thead", {}, html("tr", {}, heads)), body);

  function show(rows, whenEmpty = empty) {
    while (body.rows.length > rows.length) body.lastChild.remove();
    rows.forEach((row, place) => {
      const line = body.rows[place] ?? body.appendChild(html("tr", {}, columns.map(cellOf)));
      columns.forEach((column, at) => fill(line.cells[at], column, row));
    });
    setText(note, whenEmpty);
    grid.hidden = !rows.length;
    note.hidden = !grid.hidden;
  }

  function showOrder(key, descending) {
    columns.forEach(({ sort }, at) => {
      heads[at].ariaSort = sort !== key ? null : descending ? "descending" : "ascending";
    });
  }

  const element = html("div", { class: "scroller", tabindex: 0, role: "group", "aria-label": label }, grid, note);
  return { element, show, showOrder, firstLink: () => body.querySelector("a") };
}

const cellOf = ({ link }) => html("td", {}, link && html("a"));

function fill(cell, { kind = "", text, draw, tone, link }, row) {
  const classes = `${kind} ${tone?.(row) ?? ""}`;
  if (cell.className !== classes) cell.className = classes;
  if (draw) draw(cell, row);
  else setText(link ? cell.firstChild : cell, text(row) ?? "");
  if (link) cell.firstChild.href = link(row);
}

function moveFocus(event) {
  const line = event.target.closest("tr");
  const target = { ArrowDown: line.nextSibling, ArrowUp: line.previousSibling }[event.key]?.querySelector("a");
  if (!target) return;
  event.preventDefault();
  target.focus();
}
