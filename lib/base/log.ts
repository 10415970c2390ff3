/** Where a service tells its operator what happens. */
export interface Log {
  info(message: string): void;
  warn(message: string): void;
}
