// What an attempt's test reports say. Described in proto/allot/v1/job.proto.

export interface TestCounts {
  passed: number;
  failed: number;
  skipped: number;
  note: string;
}

export interface FailedTest {
  name: string;
  message: string;
  detail: string;
  passedOnRetry: boolean;
}

export interface JobsFailedTest extends FailedTest {
  taskId: string;
  attempt: number;
}

export interface TestedAttempt {
  taskId: string;
  number: number;
  hasSucceeded: boolean;
  tests?: TestCounts;
  failedTests: readonly FailedTest[];
}

const ranOf = ({ tests }: TestedAttempt): number => (tests ? tests.passed + tests.failed : 0);

/** Takes one task's attempts, the oldest first. A report lists only failures, so a pass has to be inferred. */
export function failedTestsOf(attempts: readonly TestedAttempt[]): JobsFailedTest[] {
  const known = new Map<string, { test: JobsFailedTest; ran: number }>();
  for (const attempt of attempts) {
    const { taskId, number, hasSucceeded, tests, failedTests } = attempt;
    const isWhole = tests?.note === "" && failedTests.filter((it) => !it.passedOnRetry).length === tests.failed;
    for (const { test, ran } of known.values())
      test.passedOnRetry ||= hasSucceeded || (isWhole && ranOf(attempt) >= Math.max(1, ran));
    for (const test of failedTests)
      known.set(test.name, { test: { ...test, taskId, attempt: number }, ran: ranOf(attempt) });
  }
  return [...known.values()].map(({ test }) => test);
}
