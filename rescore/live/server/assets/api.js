// The server's HTTP routes, the token, and what the server says of itself.

const patience = { health: 5000, answer: 10000, decoder: 600000, idle: 60000, silence: 2500 };  // ms

let token = "", health = null;

const UNREACHABLE = "The server cannot be reached.", HUNG = "The server does not respond.";

// Throws an Error that a person can read. Paths are relative, for a proxy that adds a prefix.
async function request(path, options = {}) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { ...options, headers }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error(error.name === "TimeoutError" ? HUNG : UNREACHABLE);
  });
  if (response.ok) return response;
  const text = (await response.text()).trim(), { status } = response;
  const cause = text.startsWith("{") ? JSON.parse(text).error
    : text.startsWith("<") || !text ? `a proxy or the server answered ${status}` : text;
  if (status === 401) askForToken();
  throw Object.assign(new Error(status === 401 ? "The server refused the token." : `${capitalised(cause)}.`), { status });
}

async function checkHealth() {
  health = await (await request("health", { signal: AbortSignal.timeout(patience.health) })).json();
  const chip = (label, { type, models }) => html("li", {}, html("b", {}, label), [type, ...models].join(" · "));
  const components = Object.entries(health.components).map(([name, part]) => chip(name === part.type ? "model" : name, part));
  $("models").replaceChildren(...health.decoders.map((part) => chip("decoder", part)), ...components);
  $("token-form").hidden = true;
}

function askForToken() {
  $("token-form").hidden = false;
  setText($("token-label"), token ? "The server refused the token. Enter the right one:" : "This server needs its token:");
}

// A token is often pasted into the address as it is, with its &, #, + and %.
function likelyTokens() {
  const typed = (location.search + location.hash).match(/[?&#]token=(.*)/)?.[1] ?? "";
  const decoded = (text) => new URLSearchParams(`t=${text.replaceAll("&", "%26").replaceAll("+", "%2B")}`).get("t");
  const given = [decoded(typed), typed, decoded(typed.split(/[&#]/)[0]), new URLSearchParams(location.search).get("token")];
  return [...given, setting("token", undefined, "sessionStorage")];
}

// True once the server has taken one of these tokens, or needs none.
async function signIn(tokens) {
  const usable = new Set(tokens.filter((each) => /^[ -~]+$/.test(each ?? "")));
  for (token of usable.size ? usable : [""]) {
    try {
      await checkHealth();
      setting("token", token, "sessionStorage");
      return true;
    } catch (error) {
      if (error.status !== 401) return showProblem(error.message);
    }
  }
}
