/** A file that cannot be read without a guess. */
export class Ambiguity extends Error {
  constructor(
    readonly line: number | undefined,
    message: string,
  ) {
    super(message);
  }
}
