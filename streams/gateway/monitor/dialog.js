// The dialog in which every decision is made. It sends only what it has shown the preview of.

import { get, post } from "./api.js";
import { $, el } from "./dom.js";
import { draw } from "./drawing.js";
import { readPrice } from "./format.js";
import { badge, failure } from "./parts.js";
import { preview } from "./preview.js";
import { expire } from "./replies.js";
import { isOperator, session } from "./session.js";
import { turnToFirstPages } from "./table.js";

const VERBS = {
  release_price: "Release",
  override_price: "Override",
  approve: "Approve",
  reject: "Reject",
  confirm: "Confirm",
  decline: "Decline",
  release_close: "Sign off",
};
const NOUNS = {
  release_price: "a held quote",
  override_price: "a closing price",
  approve: "a restatement",
  reject: "a restatement",
  confirm: "a decision",
  decline: "a decision",
  release_close: "held closes",
};
const TURNS_DOWN = { decline: "confirm", reject: "approve" }; // These change nothing, so what they prevent is shown.
const TYPING_MS = 300;
const LONGEST_TEXT = 200;
let current;

// A button that opens the dialog, for those who may decide.
export const decide = (decision, about = decision.id) =>
  isOperator() &&
  el(
    "button",
    { key: decision.action, "aria-label": `${VERBS[decision.action]} ${about}`, onclick: () => new Dialog(decision) },
    VERBS[decision.action],
  );

export const dialog = () => current?.content();
export const closeDialog = () => $("dialog").close();

$("dialog").onclose = () => {
  if (!$("dialog").open) current = null;
  draw();
};

const randomId = () => Array.from(crypto.getRandomValues(new Uint32Array(3)), (part) => part.toString(36)).join("");
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
// Live levels move all the time. The rest of a preview must still hold when its decision is sent.
const gist = ({ shown: { summary, closes, releases }, cause, refusal }) => [summary, closes, releases, cause, refusal];

// The book refuses a release whose quotes or closes are no longer those of its preview.
function ties({ fields, own }) {
  const { prices, seen } = own.decision;
  return { release_price: { prices }, release_close: { seen } }[fields.action];
}

// The service's own words tell a checker which commands to run.
const told = ({ status, message }) =>
  status === "waiting" ? "It waits for another operator to confirm it." : message;

async function previewOf(fields) {
  const instead = TURNS_DOWN[fields.action];
  const [own, prevented] = await Promise.all([
    post("api/decisions/preview", fields),
    instead && post("api/decisions/preview", { ...fields, action: instead }),
  ]);
  const shown = prevented || own,
    { action, id } = shown.decision;
  const restatement =
    ["approve", "reject"].includes(action) && (await get("api/restatements")).find(({ ref }) => ref === id);
  return { fields, own, shown, cause: restatement?.cause, refusal: own.refusal };
}

class Dialog {
  #eventId = randomId();
  #previewed = null;
  #sent = null; // Once there has been one attempt, any other is of the very same decision.
  #answer = null;
  #fault = null;
  #isBusy = false;
  #timer;

  constructor(decision) {
    current = this;
    this.decision = decision;
    this.asksPrice = decision.action === "override_price";
    this.asksName = !session.user.name;
    this.typed = { price: "", date: decision.date ?? "", by: "", why: "" };
    draw();
    $("dialog").showModal();
    ($("decision-price") ?? $("dialog")).focus();
    this.#preview();
  }

  // The decision as it is typed now, or null while it lacks something.
  get #fields() {
    const { price } = readPrice(this.typed.price),
      { date } = this.typed,
      by = this.typed.by.trim();
    if (this.asksPrice && !(price && date)) return null;
    return { ...this.decision, ...(this.asksPrice && { price, date }), ...(by && { by }) };
  }

  get #isPreviewed() {
    return Boolean(this.#previewed) && same(this.#previewed.fields, this.#fields);
  }

  #type(name, value) {
    this.typed[name] = value;
    if (name !== "why") {
      this.#fault = null;
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#preview(), TYPING_MS);
    }
    draw();
  }

  async #preview() {
    const fields = this.#fields;
    if (!fields || this.#isPreviewed) return;
    this.#fault = null;
    draw();
    const found = await previewOf(fields).catch((error) => error);
    if (!same(fields, this.#fields)) return;
    if (found instanceof Error)
      this.#fault = [
        failure(found),
        " ",
        el("button", { type: "button", onclick: () => this.#preview() }, "Try again"),
      ];
    else this.#previewed = found;
    turnToFirstPages();
    draw();
  }

  get #canSend() {
    return this.#isPreviewed && !this.#previewed.refusal && !this.#isBusy && !this.#answer;
  }

  async #send() {
    if (!this.#canSend) return;
    [this.#isBusy, this.#fault] = [true, null];
    draw();
    try {
      if (this.#sent || (await this.#stillHolds())) {
        this.#sent ??= {
          ...this.#previewed.fields,
          ...ties(this.#previewed),
          why: this.typed.why.trim(),
          event_id: this.#eventId,
        };
        this.#answer = await post("api/decisions", this.#sent);
        expire();
      } else {
        this.#fault = "This has changed since its preview, so nothing was sent. Read it again.";
      }
    } catch (error) {
      if (error.status < 500) this.#sent = null;
      this.#fault = [
        failure(error),
        this.#sent && " It may have been received. Sending it again cannot make it count twice.",
      ];
    }
    this.#isBusy = false;
    draw();
    if (this.#answer && current === this) $("dialog-close")?.focus();
  }

  async #stillHolds() {
    const seen = this.#previewed;
    this.#previewed = await previewOf(seen.fields);
    return same(gist(seen), gist(this.#previewed)) && current === this && $("dialog").open;
  }

  #input(name, label, attributes) {
    const oninput = ({ target }) => this.#type(name, target.value),
      readonly = this.#isBusy || Boolean(this.#sent);
    return el(
      `label.${name}`,
      label,
      el("input", {
        id: `decision-${name}`,
        value: this.typed[name],
        required: true,
        autocomplete: "off",
        maxlength: LONGEST_TEXT,
        readonly,
        oninput,
        ...attributes,
      }),
    );
  }

  content() {
    const { action, id } = this.decision,
      answer = this.#answer,
      previewed = this.#previewed;
    const { fault } = this.typed.price.trim() ? readPrice(this.typed.price) : {};
    const onsubmit = (event) => {
      event.preventDefault();
      this.#send();
    };
    return el(
      "form",
      { key: this.#eventId, onsubmit },
      el("h2", { id: "dialog-title" }, `${VERBS[action]} ${NOUNS[action]}`, this.asksPrice && ` of ${id}`),
      el(
        "div.body",
        { tabindex: 0, role: "group", "aria-label": "The decision and its preview" },
        this.asksPrice &&
          el(
            "div.controls",
            this.#input("price", "Price", {
              inputmode: "decimal",
              "aria-invalid": fault && "true",
              "aria-describedby": "price-fault",
            }),
            this.#input("date", "For the close of", { type: "date" }),
          ),
        el("p.down", { id: "price-fault", "aria-live": "polite" }, fault),
        el(
          "div",
          { id: "preview", "aria-live": "polite" },
          this.#isPreviewed
            ? preview(previewed)
            : !this.#fault &&
                el(
                  "p.empty",
                  this.#fields
                    ? "Working out what it would do…"
                    : "Give a price and a date, to see what they would do.",
                ),
        ),
      ),
      el(
        "footer",
        !answer &&
          el(
            "div.controls",
            this.asksName && this.#input("by", "Your name", { pattern: ".*\\S.*" }),
            this.#input("why", "Reason", { pattern: ".*\\S.*" }),
          ),
        this.#fault && el("p.down", { role: "alert" }, this.#fault),
        el("p", { id: "answer", role: "status" }, answer && [badge(answer.status), " ", told(answer)]),
        el(
          "div.controls.buttons",
          el("button", { id: "dialog-close", type: "button", onclick: closeDialog }, this.#sent ? "Close" : "Cancel"),
          !answer &&
            el(
              "button.primary",
              { id: "dialog-send", "aria-disabled": String(!this.#canSend) },
              this.#isBusy ? "Sending…" : VERBS[action],
            ),
        ),
      ),
    );
  }
}
