export const BLAMELIST_CAP = 500;

/** Undefined for a commit that is outside the window, or that does not have the task. */
export type ParentsOf = (hash: string) => readonly string[] | undefined;

interface Owner {
  commit: string;
  blamelist: string[];
}

/** Which run of one task stands for each commit. A commit has at most one. */
export class Blamelists<Run extends Owner> {
  private readonly owners = new Map<string, Run>();

  ownerOf(hash: string): Run | undefined {
    return this.owners.get(hash);
  }

  /**
   * What a run at the commit would stand for: the commits back from it that have no owner (new), those of its owner
   * from there back (bisect), or all of its owner's if that ran at the same commit (retry).
   */
  listFor(hash: string, parentsOf: ParentsOf): { commits: string[]; victim?: Run; isCapped?: boolean } {
    const victim = parentsOf(hash) && this.owners.get(hash);
    if (victim?.commit === hash) return { commits: [...victim.blamelist], victim };
    const commits: string[] = [];
    const seen = new Set<string>();
    for (const stack = [hash]; stack.length > 0; ) {
      const next = stack.pop() as string;
      const parents = seen.has(next) ? undefined : parentsOf(next);
      seen.add(next);
      if (!parents) continue;
      if (commits.length > BLAMELIST_CAP) return { commits: [hash], victim, isCapped: true };
      if (this.owners.get(next) !== victim) continue;
      commits.push(next);
      for (let index = parents.length - 1; index >= 0; index--) stack.push(parents[index] as string);
    }
    return { commits, victim };
  }

  /** Takes the run's commits from their owner, if they have one. */
  add(run: Run): void {
    const victim = this.owners.get(run.blamelist[0] ?? "");
    for (const hash of run.blamelist) this.owners.set(hash, run);
    if (victim) victim.blamelist = victim.blamelist.filter((hash) => this.owners.get(hash) === victim);
  }

  /** Takes from a run the commits that have gone. */
  keepOnly(run: Run, isKept: (hash: string) => boolean): void {
    for (const hash of run.blamelist) if (!isKept(hash)) this.owners.delete(hash);
    run.blamelist = run.blamelist.filter(isKept);
  }
}
