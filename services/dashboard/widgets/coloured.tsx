import Anser from "anser";
import type { VNode } from "preact";

/** Titles, links, and whatever else a terminal takes that is not a colour. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
const OTHER_CODES = /\x1b(?:\][^\x07\x1b]*(?:\x07|\x1b\\)?|\[[0-?]*[ -/]*[@-ln-~]|[()][0-9A-Z]|[78=>M])/g;
/** Beyond so many, the earlier text is plain, so that a rainbow cannot stall the page. */
const MOST_SPANS = 5_000;
const HUES = ["red", "yellow", "green", "cyan", "blue", "magenta"];
const STYLES = ["bold", "dim", "italic", "underline"];

/** Terminal output as text in the theme's own colours, with only the last state of a line that was written over. */
export function Coloured({ text }: { text: string }): VNode {
  const shown = text.replace(OTHER_CODES, "").replace(/^.*\r(?=.)/gm, "");
  const parts = Anser.ansiToJson(shown, { remove_empty: true });
  const plain = parts.splice(0, parts.length - MOST_SPANS).map(({ content }) => content);
  return (
    <>
      {plain.join("")}
      {parts.map(({ content, fg, bg, decorations }, index) => {
        const names = [hueOf(bg) ?? hueOf(fg), ...decorations.filter((it) => STYLES.includes(it))];
        const classes = names.flatMap((name) => (name ? `ansi-${name}` : [])).join(" ");
        return classes ? (
          <span key={index} class={classes}>
            {content}
          </span>
        ) : (
          content
        );
      })}
    </>
  );
}

/** Of "R, G, B". A grey has none, since it could be that of the page. */
function hueOf(colour: string | null): string | undefined {
  const [red = 0, green = 0, blue = 0] = colour?.split(",").map(Number) ?? [];
  if (Math.max(red, green, blue) - Math.min(red, green, blue) < 40) return undefined;
  const angle = Math.atan2(Math.sqrt(3) * (green - blue), 2 * red - green - blue);
  return HUES.at(Math.round((3 * angle) / Math.PI));
}
