// Light or dark: as the system has it, until the user chooses.

import { el } from "./dom.js";
import { draw } from "./drawing.js";

const dark = matchMedia("(prefers-color-scheme: dark)");

export function themeButton() {
  const theme = localStorage.getItem("theme") ?? (dark.matches ? "dark" : "light"),
    other = theme === "dark" ? "Light" : "Dark";
  if (document.documentElement.dataset.theme !== theme) document.documentElement.dataset.theme = theme;
  const onclick = () => {
    localStorage.setItem("theme", other.toLowerCase());
    draw();
  };
  return el("button", { id: "theme", onclick }, other);
}
