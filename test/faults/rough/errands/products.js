// Awkward things for a task to leave behind: results, progress, output, files and added tasks.

import { argument, bytes, fileName, KIB, MIB, name, spoiled, text, value } from "../awkward.js";

const READER = { id: "reader", needs: ["writer"], when: "WHEN_ALWAYS", script: 'wc -c "$ALLOT_NEEDS"' };
const HANDLED_READER = { id: "handled", needs: ["writer"], when: "WHEN_ALWAYS", handler: "needs", pools: ["handlers"] };

function writing(user, variable, content) {
  return { tasks: [{ id: "writer", script: `cat ${user.leave(content)} > "$${variable}"` }, READER, HANDLED_READER] };
}

export async function jsonResult(user) {
  const { dice } = user;
  const json = dice.either(
    () => JSON.stringify(value(dice)),
    () => JSON.stringify(text(dice)),
    () =>
      dice.pick([
        '"\\u0000"',
        '{"\\ud83c":1}',
        "1e999999",
        "-0",
        "9".repeat(5_000),
        '{"a":1,"a":2}',
        '{"__proto__":{}}',
      ]),
    () => `${"[".repeat(2_000)}${"]".repeat(2_000)}`,
  );
  await user.runJob(writing(user, "ALLOT_RESULT", json), "SUCCEEDED");
}

/** A parser's complaint quotes the text around the fault, cut wherever it falls. */
export async function resultThatIsNoJson(user) {
  const { dice } = user;
  await user.runJob(writing(user, "ALLOT_RESULT", `${dice.pick(["🎉", "x🎉", "[1, 🎉"])}${argument(dice)}`), "FAILED");
}

export async function anyBytesAsResult(user) {
  await user.runJob(writing(user, "ALLOT_RESULT", bytes(user.dice)));
}

export async function somethingElseInPlaceOfAFile(user) {
  const { dice } = user;
  const path = `"$${dice.pick(["ALLOT_RESULT", "ALLOT_TASKS", "ALLOT_PROGRESS"])}"`;
  const make = dice.pick(["mkdir", "mkfifo", "ln -s nowhere", "ln -s ."]);
  await user.runJob({ tasks: [{ id: "writer", script: `rm -f ${path}; ${make} ${path}; sleep 0.7` }, READER] });
}

/** The worker reads it twice a second. */
export async function progress(user) {
  const { dice } = user;
  const amount = () => dice.pick(["3/10 ", "30% ", "0.3 ", "1/0 ", "0/0 ", "1e999 ", "-5% ", "1e-320 ", ""]);
  const line = () => Buffer.concat([Buffer.from(amount()), bytes(dice), Buffer.from(dice.pick(["\n", ""]))]);
  const script = `cat ${user.leave(line())} >> "$ALLOT_PROGRESS"; echo; sleep 1.2`;
  const jobId = await user.submit({ tasks: [{ id: "writer", script }] });
  await user.inspectWhileLive(jobId, "SUCCEEDED");
}

export async function output(user) {
  const { dice } = user;
  const content = () => (dice.oneIn(5) ? Buffer.alloc(dice.pick([64 * KIB + 1, 2 * MIB]), "x🎉") : bytes(dice));
  const script = () =>
    `cat ${user.leave(content())}; cat ${user.leave(content())} >&2; exit ${dice.pick([0, 0, 1, 255])}`;
  await user.runJob({ tasks: dice.several(1, 3, (index) => ({ id: name(dice, `${index}`), script: script() })) });
}

export async function files(user) {
  const { dice } = user;
  const inputs = [];
  for (const path of dice.several(1, 4, (index) => `in/${fileName(dice, `d${index}`)}/${fileName(dice, "f")}`)) {
    inputs.push({ path, sha256: await user.upload(bytes(dice)), executable: dice.oneIn(2) });
  }
  const id = name(dice, "", 60);
  const tasks = [
    { id, script: "cp -R in out", outputs: ["out"] },
    {
      id: "reader",
      needs: [id],
      script: "diff -r in needs/*/out || diff -r in needs/.[!.]*/out || diff -r in needs/..?*/out",
    },
  ];
  await user.runJob({ inputs, tasks }, "SUCCEEDED");
  const { jobId } = await user.attempt("submitJob", {
    job: { requestor: "rough", tasks: [{ id, script: "true", ...spoiled(dice, { inputs }) }] },
  });
  if (jobId) await user.awaitEnd(jobId);
}

export async function oddOutputs(user) {
  const { dice } = user;
  const make = dice.pick([
    'echo > "out/$(printf "a\\377\\360\\237")"',
    'echo > "out/$NAME"',
    'mkdir "out/$NAME"; ln -s .. "out/$NAME/loop"',
    'ln -s "$NAME" out/dangling',
    'mkfifo "out/$NAME"',
    'cd out; for level in 1 2 3 4 5 6; do mkdir "$LONG"; cd "$LONG"; done; echo > file',
  ]);
  const env = { NAME: `n${argument(dice).replaceAll("/", "").slice(0, 60).toWellFormed()}`, LONG: "🎉".repeat(60) };
  const outputs = dice.pick([
    ["out"],
    ["out/*"],
    ["**"],
    ["out", ...dice.several(1, 9, () => fileName(dice, "missing"))],
  ]);
  await user.runJob({ tasks: [{ id: "writer", script: `mkdir out; ${make}`, env, outputs }, READER] });
}

function addable(dice) {
  return dice.several(1, 3, (index) => ({
    id: name(dice, `${index}`),
    argv: ["printf", "%s", argument(dice)],
    env: { WORD: argument(dice) },
    durationKey: name(dice),
  }));
}

export async function addedTasks(user) {
  const { dice } = user;
  const tasks = addable(dice);
  const content = dice.oneIn(2) ? JSON.stringify(tasks) : tasks.map((task) => JSON.stringify(task)).join("\n");
  await user.runJob(writing(user, "ALLOT_TASKS", content), "SUCCEEDED");
}

export async function anyBytesAsAddedTasks(user) {
  const { dice } = user;
  const content = dice.either(
    () => bytes(dice),
    () => JSON.stringify(spoiled(dice, addable(dice))),
    () => JSON.stringify([{ id: "a", script: "true", [`x${text(dice)}`]: 1 }]),
    () => JSON.stringify([{ id: "a", script: "true", needs: [text(dice)], limits: { [text(dice)]: 1 } }]),
    () =>
      `- {id: a, script: "true", durationKey: "\\ud83c\\0"}\n- ${dice.pick(["*", "!", "&", "%", '"\\'])}${name(dice)}`,
  );
  await user.runJob(writing(user, "ALLOT_TASKS", content));
}

export async function handlers(user) {
  const { dice } = user;
  const orders = () =>
    dice.either(
      () => ({ say: text(dice), result: value(dice) }),
      () => ({ thrown: text(dice), isError: true }),
      () => ({ thrown: value(dice) }),
      () => ({ report: [dice.pick([0.5, -1, 2, 1e-320, "many"]), dice.oneIn(4) ? value(dice) : text(dice)] }),
      () => ({ add: spoiled(dice, addable(dice)) }),
    );
  const items = dice.several(3, 6, () => JSON.stringify(orders()));
  const writer = { id: "writer", handler: "obey", pools: ["handlers"], array: { items } };
  await user.inspectWhileLive(await user.submit({ tasks: [writer, READER, HANDLED_READER] }));
}
