import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import { describeError } from "../common/api.js";
import type { Polled } from "../common/poll.js";

interface Titled {
  title: string;
  /** Beside the title. */
  tools?: ComponentChildren;
  children: ComponentChildren;
}

export function Page({ title, tools, children }: Titled): VNode {
  useEffect(() => {
    document.title = `${title} · Allot`;
  }, [title]);
  return (
    <>
      <div class="heading">
        <h1>{title}</h1>
        <div class="row">{tools}</div>
      </div>
      {children}
    </>
  );
}

export function Card({ title, tools, children }: Titled): VNode {
  return (
    <section class="card" aria-label={title}>
      <div class="heading">
        <h2>{title}</h2>
        <div class="row">{tools}</div>
      </div>
      {children}
    </section>
  );
}

/** For what may be wider or taller than its place. It takes the focus, so that the arrow keys scroll it. */
export function Scroller({
  label,
  kind = "",
  children,
}: {
  label: string;
  kind?: string;
  children: ComponentChildren;
}): VNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: not every browser scrolls it by keyboard otherwise
    <section class={`scroller ${kind}`} aria-label={label} tabIndex={0}>
      {children}
    </section>
  );
}

export function Empty({ children }: { children: ComponentChildren }): VNode {
  return <p class="empty">{children}</p>;
}

export function Problem({ error }: { error: unknown }): VNode | null {
  return error ? (
    <p class="notice bad" role="alert">
      {describeError(error)}
    </p>
  ) : null;
}

export function Warnings({ warnings }: { warnings: readonly string[] }): VNode {
  return (
    <>
      {warnings.map((warning) => (
        <p key={warning} class="notice" role="status">
          {warning}
        </p>
      ))}
    </>
  );
}

/** While calls fail, it shows why, and under that the last answer, dimmed. */
export function Loaded<Data>({
  polled: { data, error },
  children,
}: {
  polled: Polled<Data>;
  children(data: Data): ComponentChildren;
}): VNode {
  return (
    <>
      <Problem error={error} />
      {data !== undefined && <div class={error ? "stack stale" : "stack"}>{children(data)}</div>}
      {data === undefined && !error && <p class="empty loading">Loading…</p>}
    </>
  );
}

/** Those without a value are left out. */
export function Facts({
  kind = "facts",
  facts,
}: {
  kind?: "facts" | "tiles";
  facts: Record<string, ComponentChildren>;
}): VNode {
  const known = Object.entries(facts).filter(([, value]) => value !== "" && value !== undefined);
  return (
    <dl class={kind}>
      {known.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
