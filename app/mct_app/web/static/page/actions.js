// Things that the user starts, which take time and can fail.

import { fill, h } from "../common/dom.js";
import { percent } from "../common/format.js";
import { errorNotice, meter } from "../common/widgets.js";

/** Run `work`; if it fails, say why in `outlet`. A refused key brings back the key form. */
export async function attempt(outlet, work, remedy) {
  fill(outlet);
  try {
    await work();
  } catch (error) {
    if (error.status === 401) dispatchEvent(new Event("key-needed"));
    else if (error.name !== "AbortError") {
      fill(outlet, errorNotice(error.message, remedy?.(error)));
      outlet.scrollIntoView({ block: "nearest" });
    }
  }
}

/** `attempt`, unless this button's last press is still at work. */
export async function press(button, outlet, work, remedy) {
  // A disabled button would lose the keyboard's focus.
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true";
  await attempt(outlet, work, remedy);
  button.ariaDisabled = null;
}

export function actionButton(classes, text, outlet, work) {
  const onclick = () => press(button, outlet, work);
  const button = h(`button.button${classes}`, { type: "button", onclick }, text);
  return button;
}

/** An upload's progress listener, which draws into `outlet`. */
export function uploadProgress(outlet, afterwards) {
  return (share) =>
    fill(
      outlet,
      h(
        "div.stack.tight",
        h("p.hint", share < 1 ? `Uploading, ${percent(share)}` : afterwards),
        meter(share),
      ),
    );
}
