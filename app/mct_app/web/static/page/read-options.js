// The read options that are not a column's role, and one-click answers to a refused file.

import { h } from "../common/dom.js";
import { field, select } from "../common/widgets.js";

const SWITCHES = {
  drop_invalid_rows: "Drop rows with missing or invalid values",
  wide_counts: "Each row is a group, and each column counts a token",
  keep_all_words: "Keep very common and very rare words",
};
const MENUS = {
  separator: ["Separator", ["comma", "semicolon", "tab", "pipe", "space"]],
  decimal: ["Decimal mark", ["point", "comma"]],
};
const TEXTS = { encoding: "Encoding", header_row: "Header row (0 for none)", sheet: "Sheet" };

/** `change(name, value)` gets undefined for "find it from the file". `texts` adds text fields. */
export function readOptionsForm(
  options,
  change,
  { texts = {}, switches = Object.keys(SWITCHES) } = {},
) {
  const named = (name) => ({
    id: `option-${name}`,
    onchange: ({ target }) =>
      change(name, (target.type === "checkbox" ? target.checked : target.value) || undefined),
  });
  const menus = Object.entries(MENUS).map(([name, [label, values]]) =>
    field(
      label,
      select(
        [["", "automatic"], ...values.map((value) => [value, value])],
        options[name],
        named(name),
      ),
    ),
  );
  const inputs = Object.entries({ ...texts, ...TEXTS }).map(([name, label]) =>
    field(label, h("input", { ...named(name), value: options[name], placeholder: "automatic" })),
  );
  const boxes = switches.map((name) =>
    h(
      "label.check",
      h("input", { ...named(name), type: "checkbox", checked: Boolean(options[name]) }),
      SWITCHES[name],
    ),
  );
  return h("div.stack", h("div.fields", menus, inputs), h("div.stack.tight", boxes));
}

/** Buttons that set the option which a refusal names. */
export function remedies({ option, candidates = [] } = {}, change) {
  const button = (text, value) =>
    h("button.button", { type: "button", onclick: () => change(option, value) }, text);
  if (option in SWITCHES) return h("div.row", button(SWITCHES[option], true));
  if (!option || !candidates?.length) return null;
  const purpose = option.replaceAll("_", " ");
  return h(
    "div.row",
    candidates.slice(0, 8).map((value) => button(`Use “${value}” as ${purpose}`, value)),
  );
}
