// The transport plan from a group's components to its cluster's.

import { componentColor, faded, themeColor } from "../common/colors.js";
import { counted, letter, percent, shorten } from "../common/format.js";
import { chart, plain } from "./chart.js";
import { heaviest, sum } from "./mixture.js";

// Thinner flows than this would be invisible, and only tangle the layout.
const LEAST_SHARE = 0.002;

/** For each local component, the colour of the cluster's component that takes most of it. */
export function destinationColors(plan) {
  return plan.map((row) => componentColor(row.indexOf(Math.max(...row))));
}

/** The group's heaviest components, and all the others as one, each with its `row` of the plan. */
function senders(plan, components) {
  const shown = heaviest(components);
  const kept = shown.map((at) => ({ ...components[at], name: String(at + 1), row: plan[at] }));
  const rest = plan.filter((_, at) => !shown.includes(at));
  const row = plan[0].map((_, column) => sum(rest.map((each) => each[column])));
  const merged = { name: counted(rest.length, "other"), weight: sum(row), row };
  return rest.length ? [...kept, merged] : kept;
}

export function transportChart(wholePlan, components, global) {
  const local = senders(wholePlan, components);
  const plan = local.map(({ row }) => row);
  const flows = plan
    .flatMap((row, from) => row.map((share, to) => ({ from, to, share })))
    .filter(({ share }) => share >= Math.min(LEAST_SHARE, 0.1 / (local.length * global.length)));
  const height = Math.min(720, Math.max(120, 40 + 22 * Math.max(local.length, global.length)));
  return chart("Transport plan from the group's components to the cluster's", height, (width) => {
    const label = (name, { top_tokens: tokens }) => {
      const words = (tokens ?? [])
        .slice(0, 4)
        .map(({ token }) => token)
        .join(", ");
      return plain(words ? `${name}: ${shorten(words, Math.floor(width / 19))}` : name);
    };
    const trace = {
      type: "sankey",
      arrangement: "fixed",
      textfont: { color: themeColor("text"), shadow: "none" },
      node: {
        label: [
          ...local.map((component) => label(component.name, component)),
          ...global.map((component, index) => label(letter(index), component)),
        ],
        color: [...destinationColors(plan), ...global.map((_, index) => componentColor(index))],
        customdata: [
          ...local.map(({ weight }) => `${percent(weight)} of the group`),
          ...global.map(({ weight }) => `${percent(weight)} of the cluster`),
        ],
        hovertemplate: "%{customdata}<extra></extra>",
        line: { width: 0 },
        pad: 9,
        thickness: 14,
      },
      link: {
        source: flows.map(({ from }) => from),
        target: flows.map(({ to }) => local.length + to),
        value: flows.map(({ share }) => share),
        color: flows.map(({ to }) => faded(componentColor(to), 0.3)),
        customdata: flows.map(({ from, to, share }) =>
          plain(`${local[from].name} → ${letter(to)}: ${percent(share)} of the group`),
        ),
        hovertemplate: "%{customdata}<extra></extra>",
      },
    };
    return { traces: [trace], layout: { margin: { l: 1, r: 1, t: 8, b: 8 } } };
  });
}
