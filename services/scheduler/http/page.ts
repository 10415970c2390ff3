export interface Page {
  status?: number;
  body: string | Buffer;
  headers?: Record<string, string>;
}
