import type { LiveEvent } from "../../model/live/live-event.ts";
import { digest } from "../digest.ts";
import {
  type ChannelHistory,
  type ChannelPosition,
  type ChannelState,
  noPins,
  type Page,
  type PositionTimes,
} from "./read-channels.ts";

export interface ChannelCursor {
  /** All that comes before the position. */
  readonly name: string;
  readonly position: ChannelPosition;
}

export function parseCursor(cursor: string | undefined): ChannelCursor | undefined {
  const [, name, message, pin] = /^(.+)\.(\d{1,15})\.(\d{1,15}|-1)$/.exec(cursor ?? "") ?? [];
  return name === undefined ? undefined : { name, position: { message: Number(message), pin: Number(pin) } };
}

/**
 * Tracks one subscription's position in a channel. It turns pages into events, and skips those already delivered.
 *
 * A cursor names the channel, its history, and the times of the last message and pin. In another history the same numbers
 * may have been given out again. But if they still have those times, nothing that the subscriber has seen was lost.
 */
export class ChannelReader {
  readonly key: string;
  readonly #id: string;
  #history: ChannelHistory;
  /** The names of the channel and of its history. */
  #names: readonly [string, string];
  #times: PositionTimes;
  position: ChannelPosition;

  constructor(id: string, key: string, { epoch, birth, start, startTime }: ChannelState) {
    this.key = key;
    this.#id = id;
    this.#history = { epoch, birth };
    this.#names = namesOf(key, this.#history);
    this.#times = { message: startTime, pin: 0 };
    this.position = { message: start, pin: noPins };
  }

  get history(): ChannelHistory {
    return this.#history;
  }

  get cursor(): string {
    const [channel, history] = this.#names;
    return `${channel}.${history}.${markOf(this.#times)}.${this.position.message}.${this.position.pin}`;
  }

  /** Moves to the cursor's position. Returns false for one from another channel, or from a past that has been lost. */
  seek({ name, position }: ChannelCursor, { end, lineage, resumedTimes }: ChannelState): boolean {
    const [channel, history, mark] = name.split(".");
    const isSamePast = history === this.#names[1] || (mark !== "" && mark === markOf(resumedTimes));
    const isOfFormat1 = name === digest(this.key, lineage).slice(0, 12);
    const isOurs = (channel === this.#names[0] && isSamePast) || isOfFormat1;
    if (!isOurs || position.message > end.message || position.pin > end.pin) return false;
    this.position = position;
    this.#times = resumedTimes;
    return true;
  }

  /**
   * The events of a page that begins at or before this reader's position. Undefined if some have been pruned, or if the
   * page is of another history.
   */
  read(page: Page): LiveEvent[] | undefined {
    const { message: last, pin } = this.position;
    const { epoch, birth } = this.#history;
    const isSameHistory = page.epoch === epoch && (birth === null || page.birth === birth);
    if (!isSameHistory || page.end.message < last || page.end.pin < pin) return undefined;
    if (page.birth !== birth) {
      this.#history = { epoch, birth: page.birth };
      this.#names = namesOf(this.key, this.#history);
    }

    const messages = page.messages.filter(({ sequence }) => sequence > last);
    const isWhole =
      messages.every(({ sequence }, index) => sequence === last + 1 + index) &&
      (page.messages.length > 0 || page.end.message <= last) &&
      (pin === noPins || pin >= page.forgottenPin);
    if (!isWhole) return undefined;

    const events = messages.map((message): LiveEvent => {
      this.position = { message: message.sequence, pin };
      this.#times = { message: Date.parse(message.createTime), pin: this.#times.pin };
      return { subscriptionId: this.#id, cursor: this.cursor, message };
    });
    const hasPins = this.position.message >= page.end.message && page.end.pin > pin;
    return hasPins ? [...events, ...this.#readPins(page)] : events;
  }

  #readPins({ pins, end, endPinTime }: Page): LiveEvent[] {
    const { message, pin: last } = this.position;
    const steps = pins
      .flatMap(({ pin, unpin, unpinTime }) => [
        { at: pin.sequence, time: Date.parse(pin.createTime), event: { pin } },
        { at: unpin ?? noPins, time: unpinTime, event: { unpin: pin } },
      ])
      .filter(({ at }) => at > last)
      .sort((a, b) => a.at - b.at);
    const events = steps.map(({ at, time, event }): LiveEvent => {
      this.position = { message, pin: at };
      this.#times = { ...this.#times, pin: time };
      // The first list of pins skips those already removed, so a cursor in the middle of it could not be resumed.
      return { subscriptionId: this.#id, cursor: last === noPins ? undefined : this.cursor, ...event };
    });
    this.position = { message, pin: end.pin };
    this.#times = { ...this.#times, pin: endPinTime };
    return events;
  }
}

function namesOf(key: string, { epoch, birth }: ChannelHistory): [string, string] {
  return [digest(key).slice(0, 8), digest(epoch, birth).slice(0, 8)];
}

/** Empty if a time is unknown. */
function markOf({ message, pin }: PositionTimes): string {
  return message === null || pin === null ? "" : String((message + pin) % 1e9);
}
