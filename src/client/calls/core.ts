import type { Description, SourceDescription } from "../../model/description.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { ClientSettings } from "../client-options.ts";
import { hasCode, isClientError } from "../errors.ts";
import { createStore, Listeners, notify } from "../store.ts";
import type { Endpoint } from "./endpoint.ts";
import { Session } from "./session.ts";
import type { Transport } from "./transport.ts";

/** A write of this client's. It has no response when its outcome is unknown. */
export interface Write {
  readonly request: DSRequest;
  readonly response?: DSResponse;
  /** A later write may have changed the records of the response again. */
  readonly maybeOutdated?: boolean;
}

/** What the parts of one client share. */
export class Core {
  readonly schema: Description;
  readonly sources: ReadonlyMap<string, SourceDescription>;
  readonly settings: ClientSettings;
  readonly transport: Transport;
  /** Absent in a client of local sources. */
  readonly endpoint: Endpoint | undefined;
  readonly session: Session;
  readonly pending = createStore(0);
  readonly writes = new Listeners<readonly Write[]>();
  /** Ends whatever is under way. A signal would warn of a leak in Node when many calls listen to it. */
  readonly closing = new Listeners<void>();
  closed = false;
  writesEnded = 0;

  constructor(schema: Description, settings: ClientSettings, transport: Transport, endpoint?: Endpoint) {
    this.schema = schema;
    this.sources = new Map(schema.dataSources.map((source) => [source.id, source]));
    this.settings = settings;
    this.transport = transport;
    this.endpoint = endpoint;
    this.session = new Session(settings);
  }

  source(id: string): SourceDescription {
    const source = this.sources.get(id);
    if (!source) throw new TypeError(`The schema has no data source "${id}".`);
    return source;
  }

  /** Counts a call of the app's as pending, and reports its failure. */
  async track<T>(call: Promise<T>): Promise<T> {
    const count = (change: number): void => this.pending.set(this.pending.store.getSnapshot() + change);
    count(1);
    try {
      return await call;
    } catch (error) {
      this.report(error);
      throw error;
    } finally {
      count(-1);
    }
  }

  wrote(writes: readonly Write[]): void {
    this.writesEnded++;
    this.writes.emit(writes);
  }

  report(error: unknown): void {
    if (isClientError(error) && !hasCode(error, "canceled")) notify(this.settings.onError, error);
  }

  close(): void {
    this.closed = true;
    this.closing.emit();
  }
}
