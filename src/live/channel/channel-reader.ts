import type { LiveEvent } from "../../model/live/live-event.ts";
import { digest } from "../digest.ts";
import { type ChannelPosition, noPins, type Page } from "./read-channels.ts";

/** Tracks one subscription's position in a channel. It turns pages into events, and skips those already delivered. */
export class ChannelReader {
  readonly key: string;
  readonly lineage: string;
  readonly #id: string;
  readonly #fingerprint: string;
  position: ChannelPosition;

  constructor(id: string, key: string, lineage: string, start: number) {
    this.key = key;
    this.lineage = lineage;
    this.#id = id;
    this.#fingerprint = digest(key, lineage).slice(0, 12);
    this.position = { message: start, pin: noPins };
  }

  get cursor(): string {
    return `${this.#fingerprint}.${this.position.message}.${this.position.pin}`;
  }

  /** Moves to the cursor's position. Returns false for one from another channel or lineage, or past the end. */
  seek(cursor: string, end: ChannelPosition): boolean {
    const [, fingerprint, message, pin] = /^(.+)\.(\d+)\.(\d+|-1)$/.exec(cursor) ?? [];
    const position = { message: Number(message), pin: Number(pin) };
    const fits = fingerprint === this.#fingerprint && position.message <= end.message && position.pin <= end.pin;
    if (fits) this.position = position;
    return fits;
  }

  /** The events of a page that begins at or before this reader's position. Undefined if some have been pruned. */
  read(page: Page): LiveEvent[] | undefined {
    const { message: last, pin } = this.position;
    const messages = page.messages.filter(({ sequence }) => sequence > last);
    const isWhole =
      messages.every(({ sequence }, index) => sequence === last + 1 + index) &&
      (page.messages.length > 0 || page.end.message <= last) &&
      (pin === noPins || pin >= page.forgottenPin);
    if (!isWhole) return undefined;

    const events = messages.map((message): LiveEvent => {
      this.position = { message: message.sequence, pin };
      return { subscriptionId: this.#id, cursor: this.cursor, message };
    });
    const hasPins = this.position.message >= page.end.message && page.end.pin > pin;
    return hasPins ? [...events, ...this.#readPins(page)] : events;
  }

  #readPins({ pins, end }: Page): LiveEvent[] {
    const { message, pin: last } = this.position;
    const steps = pins
      .flatMap(({ pin, unpin }) => [
        { at: pin.sequence, event: { pin } },
        { at: unpin ?? noPins, event: { unpin: pin } },
      ])
      .filter(({ at }) => at > last)
      .sort((a, b) => a.at - b.at);
    const events = steps.map(({ at, event }): LiveEvent => {
      this.position = { message, pin: at };
      // The first list of pins skips those already removed, so a cursor in the middle of it could not be resumed.
      return { subscriptionId: this.#id, cursor: last === noPins ? undefined : this.cursor, ...event };
    });
    this.position = { message, pin: end.pin };
    return events;
  }
}
