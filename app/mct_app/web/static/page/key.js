// Asking for the API key.

import { h } from "../common/dom.js";
import { errorNotice, field } from "../common/widgets.js";
import { apiKey } from "./api.js";

export function keyView(retry) {
  const refused = apiKey.get() !== null;
  apiKey.forget();
  const input = h("input", {
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "off",
    // Nothing else can be sent in a header.
    pattern: "[ -~]+",
    title: "Plain letters, digits and punctuation",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    apiKey.set(input.value.trim());
    retry();
  };
  return h(
    "form.panel.stack.narrow",
    { onsubmit },
    h("h1", "This server needs a key"),
    refused && errorNotice("The server did not accept that key. Check it and try again."),
    field(
      "API key",
      input,
      "Ask whoever runs the server for one of its MCT_API_KEYS. It is kept until you close this tab.",
    ),
    h("div", h("button.button.primary", "Continue")),
  );
}
