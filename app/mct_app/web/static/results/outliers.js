// The groups that fit their clusters worst.

import { sortableTable } from "../common/tables.js";
import { panel } from "../common/widgets.js";
import { assignmentColumns } from "./assignments.js";

export function outliersView(source) {
  const { outliers, labels } = source.overview;
  return panel(
    "The oddest groups",
    "The outlier score is the share of groups that are more ordinary. Some groups always come " +
      "last: look for a jump in distance, and open a group to see why it is odd.",
    sortableTable("Outliers", assignmentColumns(source, labels), outliers),
  );
}
