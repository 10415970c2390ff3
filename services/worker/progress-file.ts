import { constants, open } from "node:fs/promises";

const POLL_MS = 500;
const LAST_BYTES = 1_024;
const LINE = /^(\d*[.,]?\d+)\s*(?:(%)|\/\s*(\d+))?(?:\s+(.*))?$/;

/** Reads 3/10, 30% or 0.3, and any words after it. */
export function parseProgress(line: string): { fraction: number; message: string } | undefined {
  const [, done = "", percent, total, message = ""] = LINE.exec(line.trim()) ?? [];
  const fraction = Number.parseFloat(done.replace(",", ".")) / (percent ? 100 : Number(total ?? 1));
  return fraction >= 0 && fraction <= 1 ? { fraction, message } : undefined;
}

/** Reports the file's last line whenever it is new. Returns a function that stops it. */
export function watchProgress(
  path: string,
  report: (fraction: number, message: string) => void,
  hide: (text: string) => string,
): () => void {
  let reported = "";
  const poll = async (): Promise<void> => {
    const line =
      hide(await endOf(path))
        .trim()
        .split(/[\r\n]/)
        .at(-1) ?? "";
    const progress = line === reported ? undefined : parseProgress(line);
    if (progress) report(progress.fraction, progress.message);
    reported = line;
  };
  // Most tasks never write the file.
  const timer = setInterval(() => poll().catch(() => {}), POLL_MS);
  return () => clearInterval(timer);
}

/** Of a file that a task writes, which may as well be a link or a pipe. */
export async function endOf(path: string): Promise<string> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
  try {
    const position = Math.max(0, (await file.stat()).size - LAST_BYTES);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(LAST_BYTES), 0, LAST_BYTES, position);
    return buffer.toString("utf8", 0, bytesRead);
  } finally {
    await file.close();
  }
}
