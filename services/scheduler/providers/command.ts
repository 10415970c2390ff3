import type { PoolConfig } from "../../../lib/model/config/host-pools.js";
import type { Provider } from "./provider.js";
import { linesOf, runTool } from "./run-tool.js";

export function commandProvider({ name: pool, provider, env }: PoolConfig, cwd: string): Provider {
  const common = { ...env, ALLOT_POOL: pool };
  return {
    async start(_, variables) {
      await runTool(provider.start, { cwd, variables });
    },
    async stop(name) {
      await runTool(provider.stop, { cwd, variables: { ...common, ALLOT_NAME: name } });
    },
    async list() {
      // Clouds' tools print names in columns as often as in rows.
      const words = linesOf(await runTool(provider.list, { cwd, variables: common })).flatMap((it) => it.split(/\s+/));
      return words.map((name) => ({ name }));
    },
  };
}
