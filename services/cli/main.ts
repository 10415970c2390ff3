#!/usr/bin/env node
import { createProgram } from "./commands/program.js";
import { reportFailure } from "./common/failure.js";

// A reader that has seen enough, such as `head`, is no failure.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
}

await createProgram()
  .parseAsync()
  .catch((error) => {
    process.exitCode = reportFailure(error);
  });
