// Tables of items, and tables of shaded values.

import { h, redraw } from "./dom.js";

const inOrder = new Intl.Collator("en", { numeric: true }).compare;

function region(name, content) {
  return h("div.scroll", { role: "region", "aria-label": name, tabindex: 0 }, content);
}

function columnHeading([heading, , kind, value], { by, descending, change } = {}) {
  if (!value || !change) return h("th", { scope: "col", class: kind }, heading);
  const sorted = heading === by;
  const onclick = () => change({ by: heading, descending: sorted && !descending });
  return h(
    "th",
    { scope: "col", class: kind, "aria-sort": sorted && (descending ? "descending" : "ascending") },
    h("button.sort", { type: "button", onclick, "data-focus": `sort ${heading}` }, heading),
  );
}

/**
 * `columns` are [heading, item => cell, class?, item => value to sort by?]. Those with a value get
 * a button, which calls `sorting.change({by, descending})`.
 */
export function table(name, columns, items, sorting) {
  const row = (item) =>
    h(
      "tr",
      columns.map(([heading, cell, kind]) =>
        h("td", { class: kind, "data-heading": heading }, cell(item)),
      ),
    );
  const headings = columns.map((column) => columnHeading(column, sorting));
  return region(
    name,
    h(
      columns.length > 3 ? "table.folds" : "table",
      h("thead", h("tr", headings)),
      h("tbody", items.map(row)),
    ),
  );
}

/** A table that sorts its own items, and shows the first `most`. */
export function sortableTable(name, columns, items, most = Infinity) {
  const holder = h("div");
  const change = ({ by, descending } = {}) => {
    const value = columns.find(([heading]) => heading === by)?.[3];
    const compare = (first, second) => {
      const [a, b] = [value(first) ?? "", value(second) ?? ""];
      return (typeof a === "number" ? a - b : inOrder(a, b)) * (descending ? -1 : 1);
    };
    const rows = (value ? items.toSorted(compare) : items).slice(0, most);
    redraw(holder, table(name, columns, rows, { by, descending, change }));
  };
  change();
  return holder;
}

/** `rows` are [heading, cells]; a cell is {text, shade from -1 to 1, title?}. */
export function heatTable(name, headings, rows) {
  const cell = ({ text, shade, title }) => {
    const strength = `${Math.round(62 * Math.min(1, Math.abs(shade)))}%`;
    return h(shade < 0 ? "td.low" : "td", { title, style: { "--strength": strength } }, text);
  };
  const row = ([heading, cells]) => h("tr", h("th", { scope: "row" }, heading), cells.map(cell));
  const top = headings.map((heading) => h("th", { scope: "col" }, heading));
  const longest = Math.max(...rows.flatMap(([, cells]) => cells.map(({ text }) => text.length)));
  const style = { "--columns": headings.length, "--letters": Math.max(3, longest) };
  const head = h("thead", h("tr", h("td"), top));
  return region(name, h("table.heat", { style }, head, h("tbody", rows.map(row))));
}
