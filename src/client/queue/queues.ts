import type { DSResponse } from "../../model/response.ts";
import type { Core } from "../calls/core.ts";
import { sendQueue } from "../calls/send-queue.ts";
import type { QueueOptions } from "../client-options.ts";
import { CallFailedError, failureOf } from "../errors.ts";
import { Draft } from "./draft.ts";
import { resolvePending } from "./pending.ts";

type Build = (queue: never, draft: Draft) => unknown;
type Responses = readonly DSResponse[];

/** Builds and sends a client's queues. One that starts while another is being built becomes a part of it. */
export class Queues {
  readonly #core: Core;
  #outer: { draft: Draft; responses: Promise<Responses> } | undefined;

  constructor(core: Core) {
    this.#core = core;
  }

  get isBuilding(): boolean {
    return this.#outer !== undefined;
  }

  run(build: Build, options: QueueOptions = {}): Promise<unknown> {
    return this.#outer ? this.#join(this.#outer, build, options) : this.#start(build, options);
  }

  /** A mistake here is thrown and not rejected, so that the outer queue is not sent with a part missing. */
  #join({ draft, responses }: { draft: Draft; responses: Promise<Responses> }, build: Build, options: QueueOptions) {
    const own = Object.entries(options).find(([, value]) => value !== undefined);
    if (own) throw new TypeError(`A call inside a queue is a part of it. Give "${own[0]}" to the outer queue.`);
    const part = draft.include((queue) => build(queue, draft));
    const result =
      "cancelled" in part
        ? Promise.reject(part.cancelled)
        : responses.then((all) => resolvePending(part.returned, draft, all));
    // The outer queue reports a failure, so nobody has to wait for this part.
    result.catch(() => {});
    return result;
  }

  async #start(build: Build, options: QueueOptions): Promise<unknown> {
    const draft = new Draft(this.#core);
    let settle: (responses: Promise<Responses>) => void = () => {};
    const responses = new Promise<Responses>((resolve) => {
      settle = resolve;
    });
    let returned: unknown;
    this.#outer = { draft, responses };
    try {
      const whole = draft.include((queue) => build(queue, draft));
      if ("cancelled" in whole) throw whole.cancelled;
      returned = whole.returned;
      this.#outer = undefined;
      settle(this.#core.track(this.#send(draft, options)));
    } catch (error) {
      settle(Promise.reject(error));
    } finally {
      this.#outer = undefined;
      draft.close();
    }
    return resolvePending(returned, draft, await responses);
  }

  async #send({ requests, publish }: Draft, options: QueueOptions): Promise<Responses> {
    if (requests.length + publish.length === 0) return [];
    const { transaction, isolation, idempotencyKey, ...call } = options;
    const queue = { requests, transaction, isolation, idempotencyKey, ...(publish.length > 0 && { publish }) };
    const { queueStatus, responses } = await sendQueue(this.#core, queue, call);
    const failure = failureOf(requests, responses);
    if (failure) throw failure;
    if (queueStatus !== "success") throw new CallFailedError("aborted", `The queue failed: ${queueStatus}.`);
    return responses;
  }
}
