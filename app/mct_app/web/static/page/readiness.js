// A line under the masthead for as long as the server cannot start fits, with its reason.

import { get, pause } from "./api.js";

const notice = document.getElementById("readiness");
let watching = false;

export async function watchReadiness() {
  if (watching) return;
  watching = true;
  while (watching) {
    const reason = await get("readyz").then(
      () => null,
      (error) => error.status === 503 && error.message,
    );
    notice.textContent = reason || "";
    notice.hidden = !reason;
    if (reason) await pause();
    else watching = false;
  }
}
