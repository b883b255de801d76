/** Where the server reports what clients must not see. A pino logger fits, and so does `console`. */
export interface Log {
  info(details: object, message: string): void;
  warn(details: object, message: string): void;
  error(details: object, message: string): void;
}
