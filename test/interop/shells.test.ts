// Completion in real shells. Each is typed at through a terminal that zsh's zpty provides.

import { chmodSync } from "node:fs";
import { expect, test } from "vitest";
import { ownCluster } from "../support/fixtures.js";
import { ALLOT, succeed } from "../support/processes.js";

const SETUPS = {
  bash: ["bash --norc", "source <(allot completion bash)"],
  zsh: ["zsh -f", "autoload compinit && compinit -uD && source <(allot completion zsh)"],
  fish: ["fish --no-config", "allot completion fish | source"],
};

test.for(Object.keys(SETUPS))("%s completes commands, flags, values and files", async (shell) => {
  const place = ownCluster();
  place.write("my-job.yaml");
  // Only completion reaches the real command; what was completed is written down instead of being run.
  const wrapper = `#!/bin/sh\ncase $1 in __complete|completion) exec ${ALLOT.join(" ")} "$@";; esac\necho "$*" >>typed\n`;
  chmodSync(place.write("bin/allot", wrapper), 0o755);
  const [start, setup] = SETUPS[shell];
  const lines = [setup, "allot adm\tplac\ts\tpack\t", "allot subm\t--dr\tmy-\t", "exit"];
  const driver = `zmodload zsh/zpty; zpty shell $1; shift; for line; do zpty -w shell $line; done; zpty -r shell`;
  const env = { PATH: `${place.path("bin")}:${process.env.PATH}`, HOME: place.dir, TERM: "xterm" };
  await succeed(["timeout", "60", "zsh", "-fc", driver, "driver", start, ...lines], { cwd: place.dir, env });
  expect(place.lines("typed")).toEqual(["admin placement set packing", "submit --dry-run my-job.yaml"]);
});
