/** A number, boolean or null in a file. Where text is wanted it stays as it was typed: 1.10 is not 1.1. */
export class Bare {
  constructor(
    readonly text: string,
    readonly value: unknown,
  ) {}
}
