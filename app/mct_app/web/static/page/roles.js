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

function columnsWith(role, ...tables) {
  return tables.flatMap((roles) =>
    Object.keys(roles ?? {}).filter((column) => roles[column] === role),
  );
}

/** The read options that give `column` this role and keep the user's other choices. */
export function withRole(options, readAs, column, role) {
  const changed = { ...options };
  for (const single of SINGLE) {
    if (changed[`${single}_column`] === column) delete changed[`${single}_column`];
  }
  for (const option of Object.values(LISTED)) {
    changed[option] = changed[option]?.filter((name) => name !== column);
  }
  // A table is read from features, tokens or text, never from two of them.
  const content = { feature: "columns", token: "token_column", text: "text_column" };
  if (role in content) {
    for (const [other, option] of Object.entries(content))
      if (other !== role) delete changed[option];
  }
  if (SINGLE.includes(role)) return { ...changed, [`${role}_column`]: column };
  // Naming features or context replaces the reader's own choice, so that has to be named too.
  const found = role === "ignored" ? [] : columnsWith(role, readAs.columns, readAs.groups_columns);
  return {
    ...changed,
    [LISTED[role]]: [...new Set([...(changed[LISTED[role]] ?? []), ...found, column])],
  };
}

/** Options that hold the whole file to the roles shown for its beginning. */
export function pinned(options, readAs) {
  const shown = SINGLE.map((role) => [`${role}_column`, columnsWith(role, readAs.columns)]);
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
    const choices = Object.entries(
      roleOf(column) === "row_number" ? { row_number: "Row number", ...ROLES } : ROLES,
    );
    const menu = select(choices, roleOf(column), {
      id: `role-${first + index}`,
      "aria-label": `Role of ${column}`,
      onchange: () => choose(column, menu.value),
    });
    return h(
      `th.role-${roleOf(column)}`,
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
