import { expect, test } from "vitest";
import { logOf, ownCluster } from "../support/fixtures.js";
import { succeed } from "../support/processes.js";

test("a checkout has the content of files in Git LFS, though the machine was never set up for it", async () => {
  const cluster = await ownCluster().start();
  await cluster.startWorker({ env: { GIT_CONFIG_NOSYSTEM: "1", GIT_CONFIG_GLOBAL: "/dev/null" } });
  const script = `git init -qb main app; cd app; git lfs install --local; git lfs track '*.bin'; mkdir data
    echo large > data/model.bin; git add .; git -c user.name=Tester -c user.email=tester@example.com commit -qm one
    git show HEAD:data/model.bin`;
  expect(await succeed(["sh", "-ec", script], { cwd: cluster.dir })).toContain("oid sha256:");
  const tasks = [{ id: "t", script: "cat data/model.bin; git status --short" }];
  const repo = { name: "app", url: `file://${cluster.path("app")}`, requestor: "land", tasks };
  await cluster.ok("repo", "add", cluster.write("repo.json", repo));
  const id = await cluster.submit({ repo: "app", kind: "forced", tasks: [] });
  expect((await logOf(cluster, id)).stdout).toBe("large\n");
});
