// Small pieces that many views use.

import { h } from "./dom.js";

let fieldCount = 0;

export function panel(title, hint, ...content) {
  const heading = h("header", h("h2", title), hint && h("p.hint", hint));
  return h("section.panel.stack", heading, content);
}

export function field(label, control, hint) {
  control.id ||= `field-${++fieldCount}`;
  const help = hint && h("p.hint", { id: `${control.id}-hint` }, hint);
  if (help) control.setAttribute("aria-describedby", help.id);
  return h("div.field", h("label", { for: control.id }, label), control, help);
}

/** `choices` are [value, text] pairs. */
export function select(choices, chosen, attributes = {}) {
  const options = choices.map(([value, text]) =>
    h("option", { value: String(value), selected: String(value) === String(chosen) }, text),
  );
  return h("select", attributes, options);
}

/** `pairs` are [name, value, explanation?]; a pair without a value is left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value !== null && value !== undefined);
  return h(
    "dl.facts",
    known.map(([name, value, title]) => h("div", { title }, h("dt", name), h("dd", value))),
  );
}

/** `columns` are [heading, item => cell, class?]. */
export function table(name, columns, items) {
  const headings = columns.map(([heading, , kind]) =>
    h("th", { scope: "col", class: kind }, heading),
  );
  const row = (item) =>
    h(
      "tr",
      columns.map(([, cell, kind]) => h("td", { class: kind }, cell(item))),
    );
  return h(
    "div.scroll",
    { role: "region", "aria-label": name, tabindex: 0 },
    h("table", h("thead", h("tr", headings)), h("tbody", items.map(row))),
  );
}

export function meter(share, color) {
  const style = { "--share": `${100 * share}%`, ...(color && { "--color": color }) };
  return h("span.meter", { style }, h("span"));
}

/** The server's messages put the names of options in backticks. */
export function message(text) {
  if (typeof text !== "string") return text;
  return text.split(/`([a-z_]+)`/).map((part, index) => (index % 2 ? h("code", part) : part));
}

export function warnings(messages) {
  return h(
    "div.stack.tight",
    (messages ?? []).map((text) => h("p.notice.warning", message(text))),
  );
}

export function errorNotice(...content) {
  return h(
    "div.notice.error.stack.tight",
    { role: "alert" },
    content.map((part) => part && h("div", message(part))),
  );
}
