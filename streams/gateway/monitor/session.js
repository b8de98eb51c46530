// Who is using the page. A token is kept for the life of the tab, and only once the gateway has taken it.

import { credentials, get } from "./api.js";
import { $, el } from "./dom.js";
import { draw } from "./drawing.js";
import { sentence } from "./format.js";
import { reply, SELDOM } from "./replies.js";

const NOBODY = { name: null, role: null };
const isSendable = (token) => /^[\x20-\x7e]+$/.test(token); // A browser will not put other characters in a header.

// `user` is null until the gateway has said. `onChange` is for dropping what the last user was shown.
export const session = { user: null, onChange() {} };
export const isOperator = () => session.user?.role === "operator";
export const isLockedOut = () => Boolean(session.user?.private && !session.user.role);
let isAsking = false,
  fault = "";

function become(user, token) {
  const hasChanged = JSON.stringify(user) !== JSON.stringify(session.user) || token !== credentials.token;
  [session.user, credentials.token] = [user, token];
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
  if (hasChanged) session.onChange();
}

// Asks again who this is, as a token can be revoked and a proxy's session can end.
export async function identify() {
  const { token } = credentials,
    user = await get("api/me");
  if (token === credentials.token) become(user, token);
}

function signOut(why = "") {
  [isAsking, fault] = [Boolean(why), why];
  become({ ...NOBODY, private: session.user?.private ?? true }, null);
  identify().catch(() => {}); // The next poll asks again.
}

async function signIn(event) {
  event.preventDefault();
  const token = $("token").value.trim();
  try {
    if (!isSendable(token)) throw new RangeError("A token has no curly quotes or accents. Copy it again, by itself.");
    const user = await get("api/me", {}, { token });
    [isAsking, fault] = [false, ""];
    become(user, token);
  } catch (error) {
    if (error.status === 401) fault = "That token is not valid. It may be mistyped, or revoked.";
    else
      fault = error.status || error instanceof RangeError ? sentence(error.message) : "The service cannot be reached.";
    $("token")?.select();
  }
  draw();
}

function ask(wanted) {
  [isAsking, fault] = [wanted, ""];
  draw();
  $(wanted ? "token" : "sign-in")?.focus();
}

export function userControls() {
  const { name, role } = session.user ?? NOBODY;
  if (!role)
    return session.user && !isLockedOut() && el("button", { id: "sign-in", onclick: () => ask(true) }, "Sign in");
  return [
    el("span", { id: "user" }, el("strong", name ?? "Service token"), " ", el("span.muted", role)),
    credentials.token && el("button", { onclick: () => signOut() }, "Sign out"),
  ];
}

export function signInForm() {
  if (!isAsking && !isLockedOut()) return null;
  return el(
    "form.card",
    { id: "login", onsubmit: signIn },
    el("h2", isLockedOut() ? "Sign in to this service" : "Sign in to make decisions"),
    el(
      "div.controls",
      el(
        "label",
        "Your token",
        el("input", { id: "token", type: "password", autocomplete: "off", required: true, autofocus: isLockedOut() }),
      ),
      el("button.primary", "Sign in"),
      !isLockedOut() && el("button", { type: "button", onclick: () => ask(false) }, "Cancel"),
    ),
    fault && el("p.down", { role: "alert" }, fault),
    el(
      "p.muted",
      reply("healthz", {}, SELDOM).value?.simulated
        ? [el("code", "parline demo"), " prints a token in the terminal as it starts."]
        : ["Whoever runs the service makes tokens, with ", el("code", "parline users add"), "."],
    ),
  );
}

const stored = sessionStorage.getItem("token");
credentials.token = stored && isSendable(stored) ? stored : null;
credentials.onRefused = () => {
  if (credentials.token) signOut("Your token is no longer valid, so you have been signed out.");
};
