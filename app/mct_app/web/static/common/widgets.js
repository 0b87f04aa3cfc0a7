// Small pieces that many views use.

import { fill, h } from "./dom.js";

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

/** A panel with controls beside its heading. */
export function panelWith(controls, title, hint, ...content) {
  const heading = h("div", h("h2", title), hint && h("p.hint", hint));
  return h("section.panel.stack", h("header.row.apart.top", heading, controls), content);
}

/** `draw(answer)`, with a note in its place while `answer` is still a promise. */
export function later(answer, draw) {
  if (!(answer instanceof Promise)) return draw(answer);
  const holder = h("div.stack", h("p.empty.waiting", "Working this out, once for this fit…"));
  answer.then(
    (value) => fill(holder, draw(value)),
    (error) => error.name === "AbortError" || fill(holder, errorNotice(error.message)),
  );
  return holder;
}

export function dot(color) {
  return h("span.dot", { style: { "--color": color } });
}

/** One bar of several shares. `parts` are {share, color, title, text?}. */
export function stackedBar(parts) {
  const piece = ({ share, color, title, text }) =>
    h("span", { title, style: { "--share": `${100 * share}%`, "--color": color } }, text);
  const label = parts.map(({ title }) => title).join(", ");
  return h("div.stacked", { role: "img", "aria-label": label }, parts.map(piece));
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
