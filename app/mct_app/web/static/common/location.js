// A view's address is the URL's fragment, such as "#/fits/ID/groups?cluster=2".

import { redraw } from "./dom.js";

export function currentLocation() {
  const [path, query = ""] = location.hash.slice(1).split(/\?(.*)/s);
  return { path: path.split("/").filter(Boolean), params: new URLSearchParams(query) };
}

/** "?a=1&b=2", or "". A list repeats its name; null and undefined are left out. */
export function queryString(params) {
  const pairs = Object.entries(params).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, value]),
  );
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

export function address(path, params = {}) {
  return `#/${path.filter(Boolean).join("/")}${queryString(params)}`;
}

/** Keep a view's settings in its URL, without drawing it again or adding to the history. */
export function remember(settings) {
  const { path, params } = currentLocation();
  history.replaceState(null, "", address(path, { ...Object.fromEntries(params), ...settings }));
}

/** Put a new view on the screen, and move keyboard and screen reader to it. */
export function present(view, { moveFocus }) {
  const main = document.getElementById("view");
  const onTabs = document.activeElement?.closest(".tabs");
  redraw(main, view);
  const heading = main.querySelector("h1");
  document.title = heading ? `${heading.textContent} · MCT` : "MCT";
  const tab = onTabs && main.querySelector(".tabs [aria-current]");
  const target = main.querySelector("[autofocus]") ?? (moveFocus && (tab || heading));
  if (!target) return;
  if (target === heading) heading.tabIndex = -1;
  if (!tab) window.scrollTo(0, 0);
  target.focus({ preventScroll: true });
}
