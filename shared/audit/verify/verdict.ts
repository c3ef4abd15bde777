const PROBLEMS_PER_CHECK = 20;

/** A check with the problems that it found, or why it could not be made. */
export type Finding = { check: string; problems: Iterable<string | undefined> } | { unchecked: string };

/** What `verify` found. Each list has sentences. */
export class Verdict {
  readonly passed: string[] = [];
  readonly problems: string[] = [];
  readonly skipped: string[] = [];

  /** A check has passed if it found no problem. */
  add(check: string, found: Iterable<string | undefined>): void {
    const problems = [...found].filter((problem) => problem !== undefined);
    if (problems.length === 0) this.passed.push(check);
    this.problems.push(...problems.slice(0, PROBLEMS_PER_CHECK));
    if (problems.length > PROBLEMS_PER_CHECK)
      this.problems.push(`And ${problems.length - PROBLEMS_PER_CHECK} more like it.`);
  }

  record(subject: string, finding: Finding): void {
    if ('unchecked' in finding) this.skip(subject, finding.unchecked);
    else this.add(finding.check, finding.problems);
  }

  skip(check: string, reason: string): void {
    this.skipped.push(`${check}: ${reason}`);
  }
}
