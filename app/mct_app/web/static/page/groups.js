// Every group's assignment, a page at a time, searched and sorted by the server.

import { h, redraw } from "../common/dom.js";
import { clusterTitle, counted } from "../common/format.js";
import { table } from "../common/tables.js";
import { field, select } from "../common/widgets.js";
import { assignmentColumns } from "../results/assignments.js";
import { attempt } from "./actions.js";
import { get, nextQuery } from "./api.js";

const PAGE_SIZE = 50;
const TYPING_MILLISECONDS = 200;
// The API's own limit.
const MOST_DISTANCES = 2000;

function sortKey(heading) {
  return heading.toLowerCase().replace(" ", "_");
}

export async function groupsView(source, params) {
  const [list, outlet] = [h("div.stack"), h("div")];
  const columns = assignmentColumns(source, source.overview.labels);
  // The view's parameters are the API's own, cursor included, so any page survives a reload.
  let latest = Object.fromEntries(params);
  let typing;

  async function show(query) {
    const page = await get(`fits/${source.fit.id}/assignments`, { ...query, limit: PAGE_SIZE });
    if (latest !== query) return;
    const link = (text, target) => h("a.button", { href: source.href("groups", target) }, text);
    const sorting = {
      by: columns.find(([heading]) => sortKey(heading) === query.sort?.replace("-", ""))?.[0],
      descending: query.sort?.startsWith("-"),
      change: ({ by, descending }) => narrow({ sort: (descending ? "-" : "") + sortKey(by) }),
    };
    redraw(
      list,
      page.items.length
        ? table("Assignments", columns, page.items, sorting)
        : h("p.empty", "No groups here. Try another cluster, or less of the id."),
      h(
        "div.row",
        query.cursor && link("First page", { ...query, cursor: null }),
        page.next && link("Next page", { ...nextQuery(page), limit: null }),
        h("span.hint", { role: "status" }, counted(page.total, "group")),
      ),
    );
  }

  function narrow(changes) {
    if (source.signal.aborted) return;
    latest = { ...latest, ...changes, cursor: null };
    history.replaceState(null, "", source.href("groups", latest));
    attempt(outlet, () => show(latest));
  }

  const sizes = source.present.map((cluster) => [
    cluster.cluster,
    `${clusterTitle(cluster)}, ${counted(cluster.size, "group")}`,
  ]);
  const filter = select(
    [["", `All ${counted(source.overview.n_groups, "group")}`], ...sizes],
    latest.cluster,
    { onchange: () => narrow({ cluster: filter.value || null }) },
  );
  const oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(() => narrow({ search: search.value || null }), TYPING_MILLISECONDS);
  };
  const search = h("input", {
    type: "search",
    placeholder: "part of its id",
    value: latest.search,
    oninput,
  });
  await show(latest);
  return h(
    "section.panel.stack",
    h("h2.unseen", "Groups"),
    h(
      "div.row.apart.base",
      h("div.row.launch", field("Find a group", search), field("Show", filter)),
      source.overview.n_groups <= MOST_DISTANCES && source.saveButton("distances", "distances"),
    ),
    outlet,
    list,
  );
}
