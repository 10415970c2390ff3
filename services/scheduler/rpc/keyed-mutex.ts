/** Runs actions that share a key one after another, in order of arrival. */
export class KeyedMutex {
  private readonly last = new Map<string, Promise<unknown>>();

  async run<Result>(keys: readonly string[], action: () => Promise<Result>): Promise<Result> {
    const earlier = keys.flatMap((key) => this.last.get(key) ?? []);
    const running = earlier.length === 0 ? action() : Promise.allSettled(earlier).then(action);
    for (const key of keys) this.last.set(key, running);
    try {
      return await running;
    } finally {
      for (const key of keys) if (this.last.get(key) === running) this.last.delete(key);
    }
  }
}
