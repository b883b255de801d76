import type { Log } from "../model/runtime/log.ts";

/** Wake-ups closer together than this share one run. */
const gapMs = 4;
/** Polling speeds up while it finds changes. Writers outside dsrpc notify nobody, so polling alone must suffice. */
const busyMs = 20;
const idleMs = 200;

export interface Task {
  /** Completes "Could not …" in the server's log. */
  readonly name: string;
  isNeeded(): boolean;
  /** Returns whether it found anything. A run that fails is retried. */
  run(): Promise<boolean>;
}

/** Runs a task when woken and at a short interval, never twice at once, for as long as the task is needed. */
export class PollLoop {
  readonly #task: Task;
  readonly #log: Log;
  #timer: NodeJS.Timeout | undefined;
  #isRunning = false;
  #isWoken = false;
  #isFailing = false;
  #delayMs = busyMs;
  #lastStart = 0;

  constructor(task: Task, log: Log) {
    this.#task = task;
    this.#log = log;
  }

  wake(): void {
    if (this.#isWoken || !this.#task.isNeeded()) return;
    this.#isWoken = true;
    if (!this.#isRunning) this.#schedule();
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    const wait = this.#isWoken && !this.#isFailing ? this.#lastStart + gapMs - performance.now() : this.#delayMs;
    if (wait <= 0) void this.#run();
    else this.#timer = setTimeout(() => this.#run(), wait).unref();
  }

  async #run(): Promise<void> {
    this.#isWoken = false;
    if (!this.#task.isNeeded()) return;
    this.#isRunning = true;
    this.#lastStart = performance.now();
    try {
      this.#delayMs = (await this.#task.run()) ? busyMs : Math.min(this.#delayMs * 1.25, idleMs);
      this.#isFailing = false;
    } catch (error) {
      if (!this.#isFailing && this.#task.isNeeded()) {
        this.#log.warn({ err: error }, `Could not ${this.#task.name}. It will be tried until it works`);
      }
      this.#isFailing = true;
      this.#delayMs = idleMs;
    }
    this.#isRunning = false;
    this.#schedule();
  }
}
