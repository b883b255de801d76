import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Database } from "../stores/postgres/database.ts";

const channel = "dsrpc";
const gapMs = 5;
/** NOTIFY holds 8,000 bytes. Polling finds the topics that do not fit. */
const maxTopics = 300;

/** What has changed: tables, transient channels, or the stored channel with this key. */
export type Topic = "rows" | "transient" | (string & {});

/**
 * Tells every node what has changed. A notification only cuts latency: if one is lost, polling finds the change.
 * It is sent outside the writing transaction, because a NOTIFY inside would serialize all commits.
 */
export class Notifier {
  readonly node = randomUUID();
  readonly #database: Database;
  readonly #onTopic: (topic: Topic) => void;
  readonly #unsent = new Set<Topic>();
  #sending: Promise<void> | undefined;
  #isListening = false;

  constructor(database: Database, onTopic: (topic: Topic) => void) {
    this.#database = database;
    this.#onTopic = onTopic;
  }

  notify(topic: Topic): void {
    this.#onTopic(topic);
    if (this.#unsent.size < maxTopics) this.#unsent.add(topic);
    this.#sending ??= this.#flush();
  }

  /** LISTEN takes a connection, so a node listens only once it has had a subscriber. */
  listen(): void {
    if (this.#isListening || this.#database.pooled) return;
    this.#isListening = true;
    const onNotify = (payload: string): void => {
      const [node, ...topics] = payload.split(" ");
      if (node !== this.node) for (const topic of topics) this.#onTopic(topic);
    };
    this.#database.sql.listen(channel, onNotify).catch(() => {
      this.#isListening = false;
    });
  }

  async #flush(): Promise<void> {
    while (this.#unsent.size > 0) {
      const parameters = [channel, [this.node, ...this.#unsent].join(" ")];
      this.#unsent.clear();
      await this.#database.upkeep.run({ text: "SELECT pg_notify($1, $2)", parameters }).catch(() => {});
      await sleep(gapMs);
    }
    this.#sending = undefined;
  }
}
