import { connectTransport } from "../../client/calls/connect-transport.ts";
import { Core } from "../../client/calls/core.ts";
import { Endpoint } from "../../client/calls/endpoint.ts";
import { SetupError } from "../../model/errors.ts";
import { type FileFormat, fileFormats, formatOfFile } from "../../model/transfer/file-format.ts";

/** The flags that `import` and `export` share. */
export interface TransferFlags {
  readonly url: string;
  readonly token?: string;
  readonly format?: FileFormat;
}

/** A client that knows no schema: the server gives the better message for a wrong source id. */
export function connect({ url, token }: TransferFlags): Core {
  if (!/^https?:\/\//.test(url)) throw new SetupError("--url must look like http://127.0.0.1:8080");
  const options = { url, token, retry: { attempts: 1 } };
  const endpoint = new Endpoint(options);
  return new Core({ dataSources: [], supportsIdempotency: false }, options, connectTransport(endpoint), endpoint);
}

export function formatFor(file: string, given: FileFormat | undefined): FileFormat {
  const format = given ?? formatOfFile(file);
  if (!format) throw new SetupError(`${file}: its extension tells no format. Give --format ${fileFormats.join(", ")}.`);
  return format;
}

const compounds =
  "updateExisting|keyFields|keepGoodRows|ignoreUnknownColumns|displayValues|decimalSeparator|dateOrder|headerRow";
/** These are options only after "set" or "with". */
const words = "columns|encoding|sheet|titles";
const namedOption = new RegExp(String.raw`"[^"]*"|\b(?:${compounds})\b|(?<=\b(?:[Ss]et|with) )(?:${words})\b`, "g");

/** The server's messages name options as code spells them. What they quote is left alone. */
export function withFlagNames(message: string): string {
  return message.replace(namedOption, (name) =>
    name.startsWith('"') ? name : `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`,
  );
}

/** Keeps one line of a terminal up to date. Elsewhere it prints nothing. `""` clears it. */
export function showProgress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r${text}\x1b[K`);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}
