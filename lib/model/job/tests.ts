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

/** A file that fails to load takes its tests' places in a report, but adds no pass. */
function isBetter(later: TestCounts, earlier: TestCounts): boolean {
  return later.passed > earlier.passed && later.passed + later.failed >= earlier.passed + earlier.failed;
}

/** Takes one task's attempts, the oldest first. A report lists only failures, so a pass has to be inferred. */
export function failedTestsOf(attempts: readonly TestedAttempt[]): JobsFailedTest[] {
  const known = new Map<string, { test: JobsFailedTest; among?: TestCounts }>();
  for (const { taskId, number, hasSucceeded, tests, failedTests } of attempts) {
    const isWhole = tests?.note === "" && failedTests.filter((it) => !it.passedOnRetry).length === tests.failed;
    for (const { test, among } of known.values())
      test.passedOnRetry ||= hasSucceeded || (isWhole && among !== undefined && isBetter(tests, among));
    for (const test of failedTests) known.set(test.name, { test: { ...test, taskId, attempt: number }, among: tests });
  }
  return [...known.values()].map(({ test }) => test);
}
