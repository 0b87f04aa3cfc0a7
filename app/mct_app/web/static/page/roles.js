// The preview table, with a menu over each column, and the read options that a choice stands for.

import { h } from "../common/dom.js";
import { counted } from "../common/format.js";
import { field, select } from "../common/widgets.js";
import { columnsWith } from "../results/reading.js";

const ROLES = {
  group: "Group",
  feature: "Feature",
  category: "Category",
  weight: "Weight",
  token: "Token",
  count: "Count",
  text: "Raw text",
  observation: "Observation",
  label: "Label",
  annotation: "Annotation",
  context: "Context",
  batch: "Batch",
  ignored: "Leave out",
};
const SINGLE = ["group", "weight", "token", "count", "text", "observation", "label", "batch"];
const LISTED = {
  feature: "columns",
  category: "category_columns",
  annotation: "annotation_columns",
  context: "context_columns",
  ignored: "ignore_columns",
};
// The roles of a column with one value a group.
const WHOLE_GROUP = ["label", "annotation", "context", "batch", "ignored"];
// Naming features or context replaces the reader's own choice of these, so that is named too.
const REPLACES = { feature: ["feature", "category"], context: ["context"] };
// A table holds points, tokens or text, and each has roles that the others have no use for.
const EXCLUDES = {
  feature: ["token", "text", "count", "observation"],
  category: ["token", "text", "count", "observation"],
  token: ["feature", "category", "weight", "text"],
  text: ["feature", "category", "weight", "token", "count"],
};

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
  const kept = columnsWith(REPLACES[role] ?? [], readAs);
  return { ...changed, [optionFor(role)]: [...new Set([...kept, ...listed, column])] };
}

/** Options that hold the whole file to the roles shown for its beginning. */
export function pinned(options, readAs) {
  const shown = SINGLE.map((role) => [
    optionFor(role),
    columnsWith([role], { columns: readAs.columns }),
  ]);
  const single = shown.filter(([, columns]) => columns.length === 1);
  return {
    ...Object.fromEntries(single.map(([option, [column]]) => [option, column])),
    ...options,
  };
}

function roleMenu(column, role, offered, choose) {
  const roles = offered.includes(role) ? offered : [role, ...offered];
  const choices = roles.map((each) => [each, ROLES[each] ?? "Row number"]);
  const menu = select(choices, role, {
    "data-focus": `role ${column}`,
    "aria-label": `Role of ${column}`,
    onchange: () => choose(column, menu.value),
  });
  return menu;
}

/** Menus for the columns about whole groups that the table does not show, as a groups table's. */
export function groupColumnMenus({ columns: shown, read_as: readAs }, choose) {
  const inTable = new Set(shown);
  const menus = Object.entries({ ...readAs.columns, ...readAs.groups_columns })
    .filter(([column, role]) => !inTable.has(column) && WHOLE_GROUP.includes(role))
    .map(([column, role]) => field(column, roleMenu(column, role, WHOLE_GROUP, choose)));
  return (
    menus.length > 0 && h("div.stack.tight", h("h3", "About each group"), h("div.fields", menus))
  );
}

/** `columns` is a range of positions. `choose(column, role)` is called when a menu changes. */
export function previewTable(preview, [first, last], choose) {
  const columns = preview.columns.slice(first, last);
  const roles = new Map(Object.entries(preview.read_as.columns));
  const roleOf = (column) => roles.get(column) ?? "ignored";
  const blanks = new Map(Object.entries(preview.blanks ?? {}));
  const heading = (column) =>
    h(
      `th.role-${roleOf(column)}`,
      { scope: "col" },
      h("div.clip", { title: column }, column || "(no name)"),
      roleMenu(column, roleOf(column), Object.keys(ROLES), choose),
      blanks.has(column) && h("p.hint", counted(blanks.get(column), "blank")),
    );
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
