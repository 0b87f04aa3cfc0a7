// The decisions by which a file became a data set.

import { h } from "../common/dom.js";
import { integer, listed } from "../common/format.js";
import { facts, message, warnings } from "../common/widgets.js";

const MOST_NAMES = 40;
const SEPARATORS = { ",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space" };
const FITTED = ["feature", "category", "token", "text", "context"];

export function formatFacts(readAs) {
  return [
    ["Format", [readAs.format, readAs.compression].filter(Boolean).join(", ")],
    ["Sheet", readAs.sheet],
    ["Layer", readAs.layer],
    ["Encoding", readAs.encoding],
    ["Separator", SEPARATORS[readAs.separator] ?? readAs.separator],
    ["Decimal mark", readAs.decimal],
  ];
}

/** The columns, of the file and of its groups table, that have one of these roles. */
export function columnsWith(roles, { columns, groups_columns: extra }) {
  const all = [...Object.entries(columns), ...Object.entries(extra ?? {})];
  return [...new Set(all.filter(([, role]) => roles.includes(role)).map(([column]) => column))];
}

function roleFacts(readAs) {
  const roles = new Set(Object.values({ ...readAs.columns, ...readAs.groups_columns }));
  return [...roles].map((role) => [
    role === "ignored" ? "Left out" : `Read as ${role.replace("_", " ")}`,
    listed(columnsWith([role], readAs), MOST_NAMES),
  ]);
}

function blankFacts({ blanks }) {
  const columns = Object.entries(blanks ?? {})
    .sort(([, first], [, second]) => second - first)
    .map(([column, count]) => `${column} (${integer(count)})`);
  return columns.length ? [["Blanks, all kept", listed(columns, MOST_NAMES)]] : [];
}

export function readingNotes({ notes }) {
  return notes.map((note) => h("p", message(note)));
}

export function readingDetails(dataset) {
  return h(
    "div.stack",
    facts([...roleFacts(dataset.read_as), ...blankFacts(dataset)]),
    facts(formatFacts(dataset.read_as)),
    h("div.hint", readingNotes(dataset.read_as)),
  );
}

function isLeftOut(warning) {
  return warning.startsWith("Left out");
}

/** The fit's and the reader's warnings, each said once. `readingSummary` says what was left out. */
export function allWarnings(fit, dataset) {
  const read = dataset?.warnings.filter((warning) => !isLeftOut(warning)) ?? [];
  const constants = read.find((warning) => warning.startsWith("Constant in every row"));
  const isSaid = (warning) => {
    const feature = warning.match(/^Feature ('.*') is constant/)?.[1];
    return feature && constants?.includes(feature);
  };
  return [...new Set([...fit.warnings.filter((warning) => !isSaid(warning)), ...read])];
}

/** One line on what the clusters rest on, which opens to all the rest. */
export function readingSummary(dataset) {
  const line = [
    ["Clustered on", FITTED],
    ["Weighted by", ["weight"]],
    ["Corrected for", ["batch"]],
    ["Left out:", ["ignored"]],
  ]
    .map(([words, roles]) => [words, columnsWith(roles, dataset.read_as)])
    .filter(([, columns]) => columns.length)
    .map(([words, columns]) => `${words} ${listed(columns, 6)}. `);
  return h(
    "details.reading",
    h("summary", h("span.muted", line), "How it was read"),
    h("div.panel.stack", readingDetails(dataset), warnings(dataset.warnings.filter(isLeftOut))),
  );
}
