// The settings of a new fit.

import { fill, h } from "../common/dom.js";
import { address } from "../common/location.js";
import { field, select } from "../common/widgets.js";
import { press } from "./actions.js";
import { post } from "./api.js";
import { finishedFits, fitTitle } from "./lists.js";

const WHOLE = { min: 1, step: 1 };
const REAL = { min: 0, step: "any" };
// Each is named as in the API, since that is how the server's messages name it.
const NUMBERS = [
  ["n_local", "Most components in a group", WHOLE],
  ["n_global", "Most components in a cluster", WHOLE],
  ["neighbours", "How many refine the clusters; 0 for none", { min: 0, step: 1 }],
  ["seed", "Same seed, same clusters", { min: 0, step: 1, placeholder: "0" }],
  ["n_init", "Starts to try", WHOLE],
  ["max_iter", "Most iterations", WHOLE],
  ["tol", "Change that counts as converged", REAL],
  ["zeta", "Pull of a cluster on its groups", REAL],
  ["lambda_local", "Smoothing within a group", REAL],
  ["lambda_global", "Smoothing of transport plans", REAL],
  ["lambda_assign", "Softness of assignments", REAL],
  ["context_weight", "Weight of context columns", REAL],
  ["timeout_seconds", "Give up after this long", REAL],
];

function settings(form) {
  const given = [...form.elements].filter(
    ({ name, value, disabled }) => name && value && !disabled,
  );
  return Object.fromEntries(
    given.map(({ name, type, value }) => [name, type === "number" ? Number(value) : value]),
  );
}

/** The menu of fits to start from. `complete()` fetches those other than `earlier`. */
function startMenu(earlier) {
  const menu = select([["", "nothing"]], "", { name: "start_from" });
  if (earlier) menu.add(new Option(fitTitle(earlier), earlier.id, true, true));
  const complete = async () => {
    for (const { fit, choice } of await finishedFits().catch(() => [])) {
      if (fit.id !== earlier?.id) menu.add(new Option(choice[1], fit.id));
    }
  };
  return { menu, complete };
}

/**
 * `dataset(outlet)` gives the data set to fit, and may show its upload in `outlet`. `first` is an
 * extra field; `remedy(error)` may add to an error. A fit given as `earlier` is the one to start
 * from, and lends its settings.
 */
export function fitForm({ dataset, first, remedy, earlier }) {
  const outlet = h("div");
  const start = h("button.button.primary", "Find clusters");
  const family = select(
    [
      ["", "measurements"],
      ["poisson", "counts (Poisson)"],
    ],
    "",
    { name: "family" },
  );
  const shapes = ["isotropic", "diagonal", "full"].map((shape) => [shape, shape]);
  const covariance = select([["", "automatic"], ...shapes], "", { name: "covariance" });
  const preset = select(
    [
      ["default", "default"],
      ["paper", "paper"],
    ],
    "default",
    { name: "preset" },
  );
  const starts = startMenu(earlier);
  const number = (name, limits) =>
    h("input", { type: "number", name, placeholder: "automatic", ...limits });
  const offer = (control, offered) => (control.disabled = control.parentElement.hidden = !offered);
  const onsubmit = (event) => {
    event.preventDefault();
    const work = async () => {
      const { id } = await dataset(outlet);
      const fit = await post("fits", { dataset_id: id, ...settings(element) });
      fill(outlet);
      location.assign(address(["fits", fit.id]));
    };
    press(start, outlet, work, remedy);
  };
  const more = h(
    "details",
    h("summary", "More settings"),
    h(
      "div.fields",
      field("name", h("input", { name: "name", maxlength: 200 }), "What to call this fit"),
      field("start_from", starts.menu, "Keep a fit's cluster numbers and names"),
      field("preset", preset, "Tuned, or as published"),
      field("covariance", covariance, "Shape of a Gaussian component"),
      NUMBERS.map(([name, hint, limits]) => field(name, number(name, limits), hint)),
    ),
  );
  more.addEventListener("toggle", starts.complete, { once: true });
  // The browser cannot point at an invalid field that is folded away.
  more.addEventListener("invalid", () => (more.open = true), true);
  const element = h(
    "form.stack",
    { onsubmit },
    h(
      "div.row.base.launch",
      first,
      field("Number of clusters", number("n_clusters", WHOLE)),
      field("The features are", family),
      start,
    ),
    outlet,
    more,
  );
  for (const [name, value] of Object.entries(earlier?.asked ?? {})) {
    // The number of clusters is left open, so that new ones can appear.
    const carried = !["n_clusters", "name", "start_from"].includes(name);
    const control = carried && element.elements.namedItem(name);
    if (control) control.value = value;
  }
  family.addEventListener("change", () => offer(covariance, !family.value));
  return {
    element,
    clearError: () => fill(outlet),
    adaptTo(kind) {
      offer(family, kind !== "tokens");
      offer(covariance, kind !== "tokens" && !family.value);
    },
  };
}
