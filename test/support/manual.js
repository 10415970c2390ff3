import { readdirSync, readFileSync } from "node:fs";
import { ROOT } from "./processes.js";

export const PAGES = [
  "README.md",
  ...readdirSync(`${ROOT}docs`).flatMap((it) => (it.endsWith(".md") ? `docs/${it}` : [])),
];

export function textOf(page) {
  return readFileSync(ROOT + page, "utf8");
}
