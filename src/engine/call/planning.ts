import type { Caller, User } from "../../model/caller.ts";
import { RequestError } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { RequestContext } from "../../model/server-code.ts";
import type { Call } from "./call.ts";

export const recordsLeftOut = "It was carried out, but its records did not all fit in the limit maxMemoryBytes.";

/** Cuts short an app's function that asks for responses which are not there yet. */
const notYet = new Error("The earlier responses are not there yet");

/**
 * The planning of one request. It can be tried before the queue runs: whatever needs an earlier response is then left
 * open, and `waitsFor` says how far the queue must get before the request is planned again.
 */
export class Planning {
  readonly call: Call;
  /** The request's place in the queue. Requests that a handler runs have the place of the handler's own. */
  readonly index: number;
  readonly request: DSRequest;
  readonly caller: Caller;
  /** How many responses the plan needs. Zero when it lacks none. */
  waitsFor = 0;
  /** For a child that is planned ahead of its parent: the fields that will get the parent's key. */
  awaited: ReadonlySet<string> | undefined;

  constructor(call: Call, index: number, request: DSRequest, caller: Caller) {
    this.call = call;
    this.index = index;
    this.request = request;
    this.caller = caller;
  }

  /** For a request that is part of this one. */
  part(request: DSRequest): Planning {
    return new Planning(this.call, this.index, request, this.caller);
  }

  response(index: number): DSResponse | undefined {
    const response = this.call.responses[index];
    if (!response) this.waitsFor = Math.max(this.waitsFor, index + 1);
    return response;
  }

  get context(): RequestContext {
    return new Context(this);
  }

  /** Calls one of the app's functions. The result is undefined when it needs responses that are not there yet. */
  evaluate<T>(compute: (context: RequestContext) => T, request?: DSRequest): { readonly result: T } | undefined {
    try {
      return { result: compute(new Context(this, request)) };
    } catch (error) {
      if (error !== notYet) throw error;
      return undefined;
    }
  }

  /** The write counts from before it is sent, since no answer may come. */
  async writeIrreversibly<T>(write: () => T | Promise<T>): Promise<T> {
    const { call, index } = this;
    call.irreversibleWrites ??= new Map();
    const writes = call.irreversibleWrites.get(index) ?? { saved: 0, unsure: 0 };
    call.irreversibleWrites.set(index, writes);
    call.savedOutside++;
    writes.unsure++;
    try {
      const result = await write();
      writes.unsure--;
      writes.saved++;
      return result;
    } catch (error) {
      if (error instanceof RequestError && error.status !== "failure") writes.unsure--;
      throw error;
    }
  }
}

/** Getters, because most functions look at none of the lists, and copying them for each request would be quadratic. */
class Context implements RequestContext {
  readonly user: User | undefined;
  readonly request: DSRequest;
  readonly transactionDate: string;
  readonly #planning: Planning;

  constructor(planning: Planning, request = planning.request) {
    this.user = planning.caller.user;
    this.request = request;
    this.transactionDate = planning.call.transactionDate;
    this.#planning = planning;
  }

  get requests(): readonly DSRequest[] {
    return this.#planning.call.queue.requests.slice(0, this.#planning.index);
  }

  get responses(): readonly DSResponse[] {
    const { call, index } = this.#planning;
    if (index > 0 && !this.#planning.response(index - 1)) throw notYet;
    const responses = call.responses.slice(0, index);
    const cut = responses.findIndex(({ message }) => message === recordsLeftOut);
    if (cut < 0) return responses;
    throw new RequestError(`This needs the response to request ${cut}, which did not fit in the limit maxMemoryBytes.`);
  }
}
