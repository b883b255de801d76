import { LRUCache } from "lru-cache";
import type { User } from "../../model/caller.ts";
import { headerKey, recordReads } from "./header-reads.ts";
import { answerLastsMs } from "./identity.ts";
import type { RequestHeaders } from "./request-headers.ts";

export interface UserAnswer {
  readonly user: User;
  /** When its run began, by `performance.now()`. */
  readonly askedAt: number;
}

interface Run {
  readonly headers: RequestHeaders;
  /** The names of the headers that it has read so far. */
  readonly read: ReadonlySet<string>;
  readonly askedAt: number;
  readonly answer: Promise<UserAnswer>;
}

/** Remembers users by their token and the headers that were read to find them. A failure is not remembered. */
export class RememberedUsers {
  readonly #answers = new LRUCache<string, UserAnswer>({
    max: 10_000,
    maxSize: 16 * 1024 * 1024,
    sizeCalculation: (_, key) => key.length,
  });
  /** The lists of names that runs have read. Most functions have one or two. */
  readonly #nameLists = new LRUCache<string, readonly string[]>({ max: 16 });
  /** By token. */
  readonly #running = new Map<string, Set<Run>>();

  async get(token: string, headers: RequestHeaders, find: (headers: Headers) => Promise<User>): Promise<UserAnswer> {
    // Which headers a run depends on is known only at its end, so a call that has joined one may have to look again.
    for (const telling = new Set<string>(); ; ) {
      const known = this.#recall(token, headers);
      if (known) return known;
      const runs = [...(this.#running.get(token) ?? [])];
      const run = runs.find((one) => isFresh(one) && agrees(one, headers, [...one.read, ...telling]));
      if (!run) return this.#start(token, headers, find);
      await run.answer.catch(() => {});
      if (agrees(run, headers, [...run.read])) return run.answer;
      for (const name of run.read) telling.add(name);
    }
  }

  #recall(token: string, headers: RequestHeaders): UserAnswer | undefined {
    for (const names of this.#nameLists.values()) {
      const answer = this.#answers.get(headerKey(headers, names) + token);
      if (answer && isFresh(answer)) return answer;
    }
    return undefined;
  }

  #start(token: string, headers: RequestHeaders, find: (headers: Headers) => Promise<User>): Promise<UserAnswer> {
    const read = new Set<string>();
    const askedAt = performance.now();
    const runs = this.#running.get(token) ?? new Set<Run>();
    const answer = find(recordReads(headers, read))
      .then((user) => {
        const names = [...read].sort();
        this.#nameLists.set(names.join(), names);
        this.#answers.set(headerKey(headers, names) + token, { user, askedAt });
        return { user, askedAt };
      })
      .finally(() => {
        runs.delete(run);
        if (runs.size === 0) this.#running.delete(token);
      });
    const run = { headers, read, askedAt, answer };
    this.#running.set(token, runs.add(run));
    return answer;
  }
}

function isFresh({ askedAt }: { readonly askedAt: number }): boolean {
  return performance.now() - askedAt < answerLastsMs;
}

function agrees(run: Run, headers: RequestHeaders, names: readonly string[]): boolean {
  return headerKey(run.headers, names) === headerKey(headers, names);
}
