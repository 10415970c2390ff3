import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";
import { go, linkWith, type Query } from "../common/address.js";
import { refresh } from "../common/poll.js";
import { Problem } from "./layout.js";

export interface Action {
  run(work: () => Promise<unknown>): Promise<void>;
  isBusy: boolean;
  error?: unknown;
}

/** Runs one change at a time, and then has the page read again. */
export function useAction(): Action {
  const [status, setStatus] = useState<Omit<Action, "run">>({ isBusy: false });
  const run = async (work: () => Promise<unknown>): Promise<void> => {
    if (status.isBusy) return;
    setStatus({ isBusy: true });
    try {
      await work();
      setStatus({ isBusy: false });
    } catch (error) {
      setStatus({ isBusy: false, error });
    }
    refresh();
  };
  return { run, ...status };
}

interface ActionButtonProps {
  label: string;
  /** It gets what was typed in the field. */
  act(answer: string): Promise<unknown>;
  /** Asked first. */
  question?: ComponentChildren;
  /** Goes with the question. */
  field?: { label: string; isNumber?: boolean; value?: string };
}

/** A failure is shown in a dialog too, since the button may be in a cell with no room for it. */
export function ActionButton({ label, act, question, field }: ActionButtonProps): VNode {
  const action = useAction();
  const dialog = useRef<HTMLDialogElement>(null);
  const [isAsking, setAsking] = useState(false);
  const perform = (fields?: FormData): Promise<void> =>
    action.run(() => act(String(fields?.get("answer") ?? "")).then(() => dialog.current?.close()));
  useEffect(() => {
    if (action.error) setAsking(true);
  }, [action.error]);
  useEffect(() => dialog.current?.showModal(), [isAsking]);
  return (
    <>
      <button type="button" aria-busy={action.isBusy} onClick={() => (question ? setAsking(true) : perform())}>
        {label}
      </button>
      {isAsking && (
        <dialog ref={dialog} aria-label={label} onClose={() => setAsking(false)}>
          <Form onSubmit={perform}>
            {question && <p>{question}</p>}
            {field && (
              <label class="field">
                {field.label}
                <input
                  name="answer"
                  inputMode={field.isNumber ? "numeric" : "text"}
                  pattern={field.isNumber ? "-?[0-9]+" : undefined}
                  required={field.isNumber}
                  defaultValue={field.value}
                />
              </label>
            )}
            <Problem error={action.error} />
            <div class="row">
              <button type="button" onClick={() => dialog.current?.close()}>
                Cancel
              </button>
              <button type="submit" class="primary" aria-busy={action.isBusy}>
                {label}
              </button>
            </div>
          </Form>
        </dialog>
      )}
    </>
  );
}

export function Form({
  onSubmit,
  kind = "stack",
  children,
}: {
  onSubmit(fields: FormData): void;
  kind?: string;
  children: ComponentChildren;
}): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    onSubmit(new FormData(event.currentTarget as HTMLFormElement));
  };
  return (
    <form class={kind} onSubmit={submit}>
      {children}
    </form>
  );
}

interface QueryField {
  label: string;
  name: string;
  query: Query;
}

/** Its value is a part of the address. The first of the options is what no value means. */
export function QuerySelect({
  label,
  name,
  query,
  options,
}: QueryField & { options: readonly (readonly [value: string, title: string])[] }): VNode {
  const id = useId();
  return (
    <span class="field">
      <label for={id}>{label}</label>
      <select
        id={id}
        value={query[name] ?? options[0]?.[0]}
        onChange={(event) => go(linkWith({ [name]: event.currentTarget.value, page: "" }))}
      >
        {options.map(([value, title]) => (
          <option key={value} value={value}>
            {title}
          </option>
        ))}
      </select>
    </span>
  );
}

export function anyOf(names: readonly string[]): [string, string][] {
  return [["", "any"], ...names.map((name): [string, string] => [name, name])];
}

/** The same for text, which goes into the address on Enter or on leaving the field. */
export function QueryInput({ label, name, query }: QueryField): VNode {
  const value = query[name] ?? "";
  const [text, setText] = useState(value);
  useEffect(() => setText(value), [value]);
  return (
    <label class="field">
      {label}
      <input
        type="search"
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
        onChange={(event) => go(linkWith({ [name]: event.currentTarget.value.trim(), page: "" }))}
      />
    </label>
  );
}
