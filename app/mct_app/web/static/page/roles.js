// The preview table, with a menu over each column, and the read options that a choice stands for.

import { h } from "../common/dom.js";
import { select } from "../common/widgets.js";

const ROLES = {
  group: "Group",
  feature: "Feature",
  weight: "Weight",
  token: "Token",
  count: "Count",
  text: "Raw text",
  observation: "Observation",
  label: "Label",
  context: "Context",
  ignored: "Leave out",
};
const SINGLE = ["group", "weight", "token", "count", "text", "observation", "label"];
const LISTED = { feature: "columns", context: "context_columns", ignored: "ignore_columns" };
// A table holds points, tokens or text, and each has roles that the others have no use for.
const EXCLUDES = {
  feature: ["token", "text", "count", "observation"],
  token: ["feature", "weight", "text"],
  text: ["feature", "weight", "token", "count"],
};

function columnsWith(role, ...tables) {
  return tables.flatMap((roles) =>
    Object.keys(roles ?? {}).filter((column) => roles[column] === role),
  );
}

function optionFor(role) {
  return LISTED[role] ?? `${role}_column`;
}

/**
 * The read options that give `column` this role and keep the user's other choices. `found` is the
 * role that the reader gave it unasked.
 */
export function withRole(options, readAs, { column, role, found }) {
  const changed = { ...options };
  for (const single of SINGLE) {
    if (changed[optionFor(single)] === column) delete changed[optionFor(single)];
  }
  for (const option of Object.values(LISTED)) {
    changed[option] = changed[option]?.filter((name) => name !== column);
  }
  for (const other of EXCLUDES[role] ?? []) delete changed[optionFor(other)];
  if (SINGLE.includes(role)) return { ...changed, [optionFor(role)]: column };
  const listed = changed[optionFor(role)] ?? [];
  // The names of a wide table's features might not fit in a URL.
  if (role === "feature" && found === role && !listed.length) return changed;
  // Naming features or context replaces the reader's own choice, so that has to be named too.
  const kept = role === "ignored" ? [] : columnsWith(role, readAs.columns, readAs.groups_columns);
  return { ...changed, [optionFor(role)]: [...new Set([...kept, ...listed, column])] };
}

/** Options that hold the whole file to the roles shown for its beginning. */
export function pinned(options, readAs) {
  const shown = SINGLE.map((role) => [optionFor(role), columnsWith(role, readAs.columns)]);
  const single = shown.filter(([, columns]) => columns.length === 1);
  return {
    ...Object.fromEntries(single.map(([option, [column]]) => [option, column])),
    ...options,
  };
}

/** `columns` is a range of positions. `choose(column, role)` is called when a menu changes. */
export function previewTable(preview, [first, last], choose) {
  const columns = preview.columns.slice(first, last);
  const roles = new Map(Object.entries(preview.read_as.columns));
  const roleOf = (column) => roles.get(column) ?? "ignored";
  const heading = (column, index) => {
    const role = roleOf(column);
    const choices = Object.entries(
      role === "row_number" ? { row_number: "Row number", ...ROLES } : ROLES,
    );
    const menu = select(choices, role, {
      id: `role-${first + index}`,
      "aria-label": `Role of ${column}`,
      onchange: () => choose(column, menu.value),
    });
    return h(
      `th.role-${role}`,
      { scope: "col" },
      h("div.clip", { title: column }, column || "(no name)"),
      menu,
    );
  };
  const cells = (row) =>
    columns.map((column, index) => h(`td.role-${roleOf(column)}`, row[first + index]));
  return h(
    "div.scroll.preview",
    h(
      "table",
      h("thead", h("tr", columns.map(heading))),
      h(
        "tbody",
        preview.rows.slice(0, 6).map((row) => h("tr", cells(row))),
      ),
    ),
  );
}
