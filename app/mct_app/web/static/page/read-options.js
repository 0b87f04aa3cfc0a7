// The read options that are not a column's role, and one-click answers to a refused file.

import { h } from "../common/dom.js";
import { field, select } from "../common/widgets.js";

const SWITCHES = {
  drop_invalid_rows: "Drop rows with blank or invalid values",
  wide_counts: "Each row is a group, and each column counts a token",
  keep_all_words: "Keep very common and very rare words",
};
const named = (...values) => [["", "automatic"], ...values.map((value) => [value, value])];
const MENUS = {
  separator: ["Separator", named("comma", "semicolon", "tab", "pipe", "space")],
  decimal: ["Decimal mark", named("point", "comma")],
  compensate: [
    "Compensation",
    [
      ["", "the file's spillover matrix"],
      ["false", "none"],
    ],
  ],
};
const TEXTS = {
  group_column: ["Group column"],
  encoding: ["Encoding"],
  header_row: ["Header row", "automatic", "0 for none"],
  sheet: ["Sheet"],
  missing_values: ["Missing values", "such as -999", "Values that mean blank"],
  cofactor: ["Asinh cofactor", "automatic", "One number, or CD3:150,CD4:500; 0 for none"],
  layer: ["Layer", "automatic", "X, a layer, or a key of obsm"],
};

export const TEXT_FILE_OPTIONS = ["separator", "decimal", "encoding", "header_row", "sheet"];
const TABLE_OPTIONS = [...TEXT_FILE_OPTIONS, "missing_values", ...Object.keys(SWITCHES)];
export const INSTRUMENT_OPTIONS = {
  fcs: ["compensate", "cofactor"],
  h5ad: ["layer", "group_column"],
};

export function optionsFor(format) {
  return INSTRUMENT_OPTIONS[format] ?? TABLE_OPTIONS;
}

/** A control for each of `names`. `change(name, value)` gets undefined for "automatic". */
export function readOptionsForm(options, change, names) {
  const bound = (name) => ({
    "data-focus": name,
    onchange: ({ target }) =>
      change(name, (target.type === "checkbox" ? target.checked : target.value) || undefined),
  });
  const control = (name) => {
    if (name in MENUS)
      return field(MENUS[name][0], select(MENUS[name][1], options[name], bound(name)));
    const [label, placeholder = "automatic", hint] = TEXTS[name];
    return field(label, h("input", { ...bound(name), value: options[name], placeholder }), hint);
  };
  const box = (name) =>
    h(
      "label.check",
      h("input", { ...bound(name), type: "checkbox", checked: Boolean(options[name]) }),
      SWITCHES[name],
    );
  return h(
    "div.stack",
    h("div.fields", names.filter((name) => !(name in SWITCHES)).map(control)),
    h("div.stack.tight", names.filter((name) => name in SWITCHES).map(box)),
  );
}

/** Buttons that set the option which a refusal names. */
export function remedies({ option, candidates = [] } = {}, change) {
  const button = (text, value) =>
    h("button.button", { type: "button", onclick: () => change(option, value) }, text);
  if (option in SWITCHES) return h("div.row", button(SWITCHES[option], true));
  if (option === "compensate") return h("div.row", button("Do not compensate", "false"));
  if (!option || !candidates?.length) return null;
  const purpose = option === "missing_values" ? "a blank" : option.replaceAll("_", " ");
  return h(
    "div.row",
    candidates.slice(0, 8).map((value) => button(`Use “${value}” as ${purpose}`, value)),
  );
}
