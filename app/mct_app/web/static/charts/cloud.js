// A tag cloud. It is plain text, so that it can be selected, searched and read aloud.

import { h } from "../common/dom.js";
import { percent } from "../common/format.js";
import { topTokens } from "./mixture.js";

const MOST_TOKENS = 30;

/** Likelier tokens are larger and nearer the middle. Those in the set `marked` stand out. */
export function tagCloud(mixture, color, marked) {
  const tokens = topTokens(mixture).slice(0, MOST_TOKENS);
  if (!tokens.length) return h("p.empty", "No token here is in the fitted vocabulary.");
  const [most, least] = [tokens[0], tokens.at(-1)].map(({ probability }) => Math.sqrt(probability));
  // Nearly equal probabilities should look nearly equal.
  const span = Math.max(most - least, 0.4 * most);
  const tags = tokens.map(({ token, probability }, rank) => {
    const style = {
      "--size": (Math.sqrt(probability) - least) / span,
      order: rank % 2 ? rank : -rank,
    };
    const title = `${token}: ${percent(probability)} of the tokens`;
    return h(marked.has(token) ? "li.clip.marked" : "li.clip", { style, title }, token);
  });
  return h("ul.cloud", { "aria-label": "Likeliest tokens", style: { "--color": color } }, tags);
}
