import type { LiveEvent } from "../../model/live/live-event.ts";
import { digest } from "../digest.ts";
import { noPins, type Page, type Place } from "./read-channels.ts";

/** One subscription's way through a channel. It turns pages into events, and skips what it has had. */
export class ChannelReader {
  readonly key: string;
  readonly lineage: string;
  readonly #id: string;
  readonly #tie: string;
  place: Place;

  constructor(id: string, key: string, lineage: string, start: number) {
    this.key = key;
    this.lineage = lineage;
    this.#id = id;
    this.#tie = digest(key, lineage).slice(0, 12);
    this.place = { message: start, pin: noPins };
  }

  get cursor(): string {
    return `${this.#tie}.${this.place.message}.${this.place.pin}`;
  }

  /** Goes to the cursor's place, unless the cursor is not of this channel as it now is. */
  seek(cursor: string, end: Place): boolean {
    const [, tie, message, pin] = /^(.+)\.(\d+)\.(\d+|-1)$/.exec(cursor) ?? [];
    const place = { message: Number(message), pin: Number(pin) };
    const fits = tie === this.#tie && place.message <= end.message && place.pin <= end.pin;
    if (fits) this.place = place;
    return fits;
  }

  /** The events of a page that begins at or before this reader's place. Undefined if some have been pruned. */
  read(page: Page): LiveEvent[] | undefined {
    const { message: last, pin } = this.place;
    const messages = page.messages.filter(({ sequence }) => sequence > last);
    const isWhole =
      messages.every(({ sequence }, index) => sequence === last + 1 + index) &&
      (page.messages.length > 0 || page.end.message <= last) &&
      (pin === noPins || pin >= page.forgottenPin);
    if (!isWhole) return undefined;

    const events = messages.map((message): LiveEvent => {
      this.place = { message: message.sequence, pin };
      return { subscriptionId: this.#id, cursor: this.cursor, message };
    });
    const hasPins = this.place.message >= page.end.message && page.end.pin > pin;
    return hasPins ? [...events, ...this.#readPins(page)] : events;
  }

  #readPins({ pins, end }: Page): LiveEvent[] {
    const { message, pin: last } = this.place;
    const steps = pins
      .flatMap(({ pin, unpin }) => [
        { at: pin.sequence, event: { pin } },
        { at: unpin ?? noPins, event: { unpin: pin } },
      ])
      .filter(({ at }) => at > last)
      .sort((a, b) => a.at - b.at);
    const events = steps.map(({ at, event }): LiveEvent => {
      this.place = { message, pin: at };
      // Between the standing pins lie others that have come and gone, so there is no place to resume from.
      return { subscriptionId: this.#id, cursor: last === noPins ? undefined : this.cursor, ...event };
    });
    this.place = { message, pin: end.pin };
    return events;
  }
}
