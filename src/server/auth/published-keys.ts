import { setTimeout as sleep } from "node:timers/promises";
import { createRemoteJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { CallError } from "../../model/errors.ts";
import type { Log } from "../../model/runtime/log.ts";

/** After this the keys are read again, so that one which was withdrawn stops working. */
const maxAgeMs = 10 * 60 * 1000;
/** Anybody can make up a key's id, so reads are this far apart. A call waits no longer than this for one to begin. */
const readEveryMs = 1000;
/** Calls that wait for a read to begin count against maxConcurrentCalls, and nobody knows yet who they are. */
const maxWaiting = 100;
const firstRetryMs = 250;
const longestRetryMs = 30_000;

const faultsOfToken = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];

/** The keys at `auth.jwksUrl`. While they cannot be read, those that were read last go on working. */
export class PublishedKeys {
  readonly #keySet: ReturnType<typeof createRemoteJWKSet>;
  readonly #log: Log;
  /** When the last read that succeeded began, in milliseconds since 1970. */
  #readTime: number | undefined;
  #nextReadAt = 0;
  #failures = 0;
  #reading: Promise<boolean> | undefined;
  #waiting = 0;

  constructor(url: string, log: Log) {
    // With these, the set reads only when it is told to.
    this.#keySet = createRemoteJWKSet(new URL(url), { cacheMaxAge: Infinity, cooldownDuration: Infinity });
    this.#log = log;
  }

  readonly find: JWTVerifyGetKey = async (header, token) => {
    const lookUp = async () => this.#keySet(header, token).catch((error: unknown) => this.#reject(error));
    if (this.#readTime !== undefined) {
      if (Date.now() - this.#readTime > maxAgeMs) await this.#refresh();
      try {
        return await lookUp();
      } catch (error) {
        if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      }
      // A read that is under way may have been answered just before the key was published.
      if (this.#reading && performance.now() >= this.#nextReadAt && (await this.#reading)) {
        const key = await lookUp().catch(() => undefined);
        if (key) return key;
      }
    }
    if (await this.#read()) return lookUp();
    throw unreadable();
  };

  /** In an outage a read may take long to fail, so no call with a known key waits for it. */
  async #refresh(): Promise<void> {
    if (this.#failures === 0) await this.#read();
    else if (performance.now() >= this.#nextReadAt) void this.#read();
  }

  /** Starts or joins the next read, unless that is far off. Resolves to whether the keys were read. */
  async #read(): Promise<boolean> {
    const waitMs = this.#nextReadAt - performance.now();
    if (waitMs > readEveryMs || (waitMs > 0 && ++this.#waiting > maxWaiting)) return false;
    this.#reading ??= this.#readAfter(waitMs).finally(() => {
      this.#reading = undefined;
    });
    return this.#reading;
  }

  async #readAfter(waitMs: number): Promise<boolean> {
    if (waitMs > 0) await sleep(waitMs);
    this.#waiting = 0;
    const began = Date.now();
    try {
      await this.#keySet.reload();
      this.#readTime = began;
      this.#failures = 0;
      this.#nextReadAt = performance.now() + readEveryMs;
      return true;
    } catch (error) {
      const retryMs = Math.min(firstRetryMs * 2 ** this.#failures++, longestRetryMs);
      this.#nextReadAt = performance.now() + retryMs;
      this.#log.warn({ err: error, retryMs }, "The keys at auth.jwksUrl could not be read");
      return false;
    }
  }

  #reject(error: unknown): never {
    if (faultsOfToken.some((fault) => error instanceof fault)) throw error;
    this.#log.warn({ err: error }, "A key at auth.jwksUrl cannot be used");
    throw unreadable();
  }
}

function unreadable(): CallError {
  return new CallError("unavailable", "The keys that verify tokens could not be read. Try again.", {
    reason: "serviceUnreachable",
  });
}
