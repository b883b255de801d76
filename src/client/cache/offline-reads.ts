import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";

export interface OfflineOptions {
  /** How many of the latest responses to keep. The default is 100. */
  readonly maxResponses?: number;
  /** Keeps them across reloads, in `localStorage` say. Put the user's id in the key. */
  readonly persist?: { readonly storage: Pick<Storage, "getItem" | "setItem" | "removeItem">; readonly key: string };
}

/** The latest response to each fetch, as JSON, for when the server cannot be reached. */
export class OfflineReads {
  readonly #options: OfflineOptions;
  #entries = new Map<string, { dataSource: string; included?: readonly string[]; json: string }>();

  constructor(options: OfflineOptions) {
    this.#options = options;
    try {
      this.#entries = new Map(JSON.parse(options.persist?.storage.getItem(options.persist.key) ?? "[]"));
    } catch {
      // What cannot be read is as good as nothing.
    }
  }

  get(request: DSRequest): DSResponse | undefined {
    const entry = this.#entries.get(JSON.stringify(request));
    return entry && JSON.parse(entry.json);
  }

  /** `included` are the other sources whose records the response holds. */
  set(request: DSRequest, response: DSResponse, included: readonly string[]): void {
    const key = JSON.stringify(request);
    this.#entries.delete(key);
    if (response.status === "success")
      this.#entries.set(key, { dataSource: request.dataSource, included, json: JSON.stringify(response) });
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size > (this.#options.maxResponses ?? 100)) this.#entries.delete(oldest);
    }
    this.#save();
  }

  forget(isOutdated: (dataSource: string) => boolean): void {
    for (const [key, { dataSource, included = [] }] of this.#entries) {
      if ([dataSource, ...included].some(isOutdated)) this.#entries.delete(key);
    }
    this.#save();
  }

  #save(): void {
    const { persist } = this.#options;
    try {
      persist?.storage.setItem(persist.key, JSON.stringify([...this.#entries]));
    } catch {
      // The storage is full. What it has must not outlive a write or a logout.
      persist?.storage.removeItem(persist.key);
    }
  }
}
