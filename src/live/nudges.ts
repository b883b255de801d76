import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Database } from "../stores/postgres/database.ts";

const channel = "dsrpc";
const gapMs = 5;
/** NOTIFY holds 8,000 bytes. What is left out is found by the poll. */
const maxTopics = 300;

/** What has news: tables, transient channels, or the stored channel with this key. */
export type Topic = "rows" | "transient" | (string & {});

/**
 * Tells this node and the others where to look. A nudge only saves time: one that is lost is made up for by the poll.
 * It is sent outside the writing transaction, because a NOTIFY inside would make all commits take turns.
 */
export class Nudges {
  readonly node = randomUUID();
  readonly #database: Database;
  readonly #onNudge: (topic: Topic) => void;
  readonly #unsent = new Set<Topic>();
  #sending: Promise<void> | undefined;
  #isListening = false;

  constructor(database: Database, onNudge: (topic: Topic) => void) {
    this.#database = database;
    this.#onNudge = onNudge;
  }

  send(topic: Topic): void {
    this.#onNudge(topic);
    if (this.#unsent.size < maxTopics) this.#unsent.add(topic);
    this.#sending ??= this.#flush();
  }

  /** It takes a connection, so a node listens only once it has had a subscriber. */
  listen(): void {
    if (this.#isListening || this.#database.pooled) return;
    this.#isListening = true;
    const onNotify = (payload: string): void => {
      const [node, ...topics] = payload.split(" ");
      if (node !== this.node) for (const topic of topics) this.#onNudge(topic);
    };
    this.#database.sql.listen(channel, onNotify).catch(() => {
      this.#isListening = false;
    });
  }

  async #flush(): Promise<void> {
    while (this.#unsent.size > 0) {
      const parameters = [channel, [this.node, ...this.#unsent].join(" ")];
      this.#unsent.clear();
      await this.#database.run({ text: "SELECT pg_notify($1, $2)", parameters }).catch(() => {});
      await sleep(gapMs);
    }
    this.#sending = undefined;
  }
}
