// Links to what the gateway makes for printing or for a spreadsheet.

import { credentials, download } from "./api.js";
import { el } from "./dom.js";
import { draw } from "./drawing.js";
import { failure } from "./parts.js";

let failed = {};

// A link cannot send a token, so with one its file is fetched and saved instead. Otherwise a page opens in a new tab.
export function fileLink(label, href, name) {
  const isPage = name.endsWith(".html");
  const onclick = async (event) => {
    if (isPage && !credentials.token) return;
    event.preventDefault();
    try {
      const file = URL.createObjectURL(await download(href));
      Object.assign(document.createElement("a"), { href: file, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(file), 60_000);
      failed = {};
    } catch (error) {
      failed = { href, error };
    }
    draw();
  };
  return [
    el("a.button", { href, target: "_blank", onclick }, label),
    failed.href === href && el("span.down", { role: "alert" }, failure(failed.error)),
  ];
}
