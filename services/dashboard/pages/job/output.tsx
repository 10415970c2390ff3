import type { CallOptions } from "@connectrpc/connect";
import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import type { AttemptSummary } from "../../../../lib/model/job/status.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { Coloured } from "../../widgets/coloured.js";
import { Empty, Problem, Scroller } from "../../widgets/layout.js";

const KEPT_CHARACTERS = 200_000;
const EVERY_MS = 500;

/** The end of an attempt's output. It is asked for by cursor, since a browser allows a site only six open streams. */
class Tail {
  text = "";
  isCut = false;
  private cursor = 0n;
  /** One for each stream, since a chunk may end within a character. */
  private readonly decoders = new Map<number, TextDecoder>();

  constructor(private readonly source: { jobId: string; taskId: string; attempt: number }) {}

  async read(options: CallOptions): Promise<void> {
    for await (const { chunks, cursor } of api.jobs.streamLogs({ ...this.source, cursor: this.cursor }, options)) {
      // A read that is being cancelled may overlap with the next.
      if (cursor <= this.cursor) continue;
      for (const { stream, data } of chunks) {
        const decoder = this.decoders.get(stream) ?? new TextDecoder();
        this.decoders.set(stream, decoder);
        this.text += decoder.decode(data, { stream: true });
      }
      this.cursor = cursor;
      this.isCut ||= this.text.length > KEPT_CHARACTERS;
      this.text = this.text.slice(-KEPT_CHARACTERS);
    }
  }
}

export function Output({ jobId, taskId, attempt }: { jobId: string; taskId: string; attempt: AttemptSummary }): VNode {
  const source = { jobId, taskId, attempt: attempt.number };
  const hasEnded = attempt.outcome !== undefined;
  const tail = useMemo(() => new Tail(source), [jobId, taskId, attempt.number]);
  const { data: isRead, error } = usePoll((options) => tail.read(options).then(() => true), [source, hasEnded], {
    everyMs: EVERY_MS,
    isFinal: () => hasEnded,
  });
  const { text } = tail;
  const coloured = useMemo(() => <Coloured text={text} />, [text]);

  // It follows the end, unless the reader has scrolled away from there.
  const pre = useRef<HTMLPreElement>(null);
  const scroller = pre.current?.parentElement;
  const isAtEnd = !scroller || scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight < 8;
  useLayoutEffect(() => {
    if (isAtEnd) pre.current?.parentElement?.scrollTo(0, pre.current.offsetHeight);
  }, [text]);

  return (
    <>
      <Problem error={error} />
      {tail.isCut && (
        <p class="muted">
          This is the end of it; <code>allot logs {jobId}</code> prints it all.
        </p>
      )}
      {text && (
        <Scroller label="Output" kind="output">
          <pre ref={pre}>{coloured}</pre>
        </Scroller>
      )}
      {!text && isRead && (
        <Empty>
          {attempt.worker === ""
            ? "It did not run here, so its log is with the job that its cause names."
            : hasEnded
              ? "It printed nothing."
              : "It has printed nothing yet."}
        </Empty>
      )}
    </>
  );
}
