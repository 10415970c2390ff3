import { readMessage } from "../../../lib/files/message-reader.js";
import { YamlFile } from "../../../lib/files/yaml-file.js";
import { checkJobDefinition } from "../../../lib/model/job/check-definition.js";
import { Problems } from "../../../lib/model/problems.js";
import { jobDefinitionFromWire } from "../../../lib/wire/definition.js";
import { type JobDefinition, JobDefinitionSchema } from "../../../lib/wire/gen/allot/v1/definition_pb.js";

/** As `allot submit` reads a file, except that there are no local files to upload. */
export function readJob(text: string): JobDefinition {
  const [file, problems] = [new YamlFile("job", text), new Problems()];
  const job = readMessage(problems, JobDefinitionSchema, file.content);
  [job, ...job.tasks].forEach(({ inputs }, place) => {
    if (inputs.some(({ sha256 }) => !sha256))
      problems.add(
        [...(place > 0 ? ["tasks", place - 1] : []), "inputs"],
        "a page cannot read your files; use allot submit",
      );
  });
  file.refuseIfAny(problems.found);
  checkJobDefinition(problems, jobDefinitionFromWire(job));
  file.refuseIfAny(problems.found);
  return job;
}
