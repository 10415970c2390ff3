import { Document, visit } from "yaml";
import { CONTROLS, escapeControls } from "../../../lib/base/text.js";

/** Users' control characters come as escapes, which read back to the same and do nothing to a terminal. */
export function asYaml(value: unknown): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, node) {
      if (
        String(node.value)
          .replace(/[\n\t]/g, "")
          .search(CONTROLS) >= 0 ||
        node.value === "<<"
      )
        node.type = "QUOTE_DOUBLE";
    },
  });
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true }).replace(/[^\n\t]+/g, escapeControls);
}
