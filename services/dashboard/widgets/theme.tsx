import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { refresh } from "../common/poll.js";

const KEY = "allot-theme";

export function ThemeSelect(): VNode {
  const [theme, setTheme] = useState(localStorage.getItem(KEY) ?? "");
  useLayoutEffect(() => {
    document.documentElement.style.colorScheme = theme;
    localStorage.setItem(KEY, theme);
    // Charts take their colours when they are drawn.
    refresh();
  }, [theme]);
  return (
    <select aria-label="Theme" value={theme} onChange={(event) => setTheme(event.currentTarget.value)}>
      <option value="">Auto theme</option>
      <option value="light">Light</option>
      <option value="dark">Dark</option>
    </select>
  );
}
