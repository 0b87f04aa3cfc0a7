// Talking to the server. Everything, events and downloads included, carries the API key.

import { h } from "../common/dom.js";
import { queryString } from "../common/location.js";

const KEY = "mct-api-key";
const RETRY_MILLISECONDS = 2000;
const UNREACHABLE = "The server does not answer. Check that it is running, then try again.";

export const apiKey = {
  // Session storage ends with the tab, and unlike a cookie is never sent by itself.
  get: () => sessionStorage.getItem(KEY),
  set: (key) => sessionStorage.setItem(KEY, key),
  forget: () => sessionStorage.removeItem(KEY),
};

function authorization() {
  return apiKey.get() ? { Authorization: `Bearer ${apiKey.get()}` } : {};
}

/** Status 0 means that no answer came. */
class ApiError extends Error {
  constructor(status, text) {
    let problem = {};
    try {
      problem = JSON.parse(text) ?? {};
    } catch {
      // A proxy in front of the server may answer with HTML.
    }
    const fallback = `The server answered with status ${status}. Try again, or look at its log.`;
    super(status ? (problem.detail ?? fallback) : UNREACHABLE);
    this.status = status;
    this.problem = problem;
  }
}

async function send(path, { params = {}, json, headers, ...request } = {}) {
  const type = json && { "Content-Type": "application/json" };
  let response;
  try {
    response = await fetch(path + queryString(params), {
      body: json && JSON.stringify(json),
      ...request,
      headers: { ...authorization(), ...type, ...headers },
    });
  } catch (error) {
    throw error.name === "AbortError" ? error : new ApiError(0);
  }
  if (!response.ok) throw new ApiError(response.status, await response.text());
  return response;
}

export async function get(path, params, request) {
  return (await send(path, { params, ...request })).json();
}

export function pause() {
  return new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
}

/** Ask again for as long as the server says that a worker is still computing the answer. */
export async function patiently(ask) {
  for (;;) {
    try {
      return await ask();
    } catch (error) {
      if (error.status !== 503) throw error;
    }
    await pause();
  }
}

export async function post(path, json) {
  return (await send(path, { method: "POST", json })).json();
}

export async function patch(path, json) {
  return (await send(path, { method: "PATCH", json })).json();
}

export function remove(path) {
  return send(path, { method: "DELETE" });
}

/** The query of a list's `next` URL. Its host is dropped: behind a proxy it may not be ours. */
export function nextQuery({ next }) {
  return next && Object.fromEntries(new URL(next, location.href).searchParams);
}

export function multipart(files, groupsTable) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  if (groupsTable) body.append("groups", groupsTable);
  return body;
}

/** POST a body and report the share sent so far, which fetch cannot do. */
export function upload(path, body, { params = {}, signal, onprogress }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", path + queryString(params));
    for (const header of Object.entries(authorization())) request.setRequestHeader(...header);
    request.upload.onprogress = ({ loaded, total }) => onprogress?.(total ? loaded / total : 1);
    request.onabort = () => reject(new DOMException("Stopped", "AbortError"));
    request.onerror = () => {
      const error = new ApiError(0);
      error.message =
        "The upload broke off. If the file changed since you chose it, choose it again. " +
        "Otherwise check that the server is running, and that the file is within its upload limit.";
      reject(error);
    };
    request.onload = () => {
      if (request.status >= 400) reject(new ApiError(request.status, request.responseText));
      else resolve(new Response(request.responseText).json());
    };
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

export async function download(filename, path, request) {
  const href = URL.createObjectURL(await (await send(path, request)).blob());
  h("a", { href, download: filename }).click();
  // The browser reads the address only after the click has returned.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Call `listener` with each server-sent event's JSON. EventSource cannot send a key. */
export async function listen(path, signal, listener) {
  const response = await send(path, { signal, headers: { Accept: "text/event-stream" } });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const events = (pending + chunk.value).split(/\r?\n\r?\n/);
    pending = events.pop();
    for (const event of events) {
      const data = event.split(/\r?\n/).filter((line) => line.startsWith("data:"));
      if (data.length) listener(JSON.parse(data.map((line) => line.slice(5)).join("\n")));
    }
  }
}
