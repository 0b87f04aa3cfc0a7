// The groups that fit their clusters worst.

import { panel } from "../common/widgets.js";
import { assignmentsTable } from "./assignments.js";

export function outliersView(source) {
  return panel(
    "The groups farthest from their clusters",
    "The outlier score is the share of groups that lie closer to their cluster than this one " +
      "does to its own. Some groups always come last: look for a jump in distance, and open a " +
      "group to see what differs.",
    assignmentsTable("Outliers", source.overview.outliers, source),
  );
}
