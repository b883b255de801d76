import type { User } from "../../model/caller.ts";
import type { StoreCriterion, StoreQuery } from "../../model/custom-store.ts";
import type { ServiceBindingDescriptor } from "../../model/descriptor/service/service-descriptor.ts";
import type { OperationType } from "../../model/request.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { ReplyNode } from "./reply-node.ts";

/** One call to a service, in the terms that REST and SOAP share. */
export interface ServiceCall {
  readonly type: OperationType;
  /** What errors call the service. */
  readonly label: string;
  readonly settings: ServiceBindingDescriptor;
  /** What the caller gave, with the key. */
  readonly values?: DSRecord;
  /** The record before an update or a remove. */
  readonly stored?: DSRecord;
  readonly criteria?: readonly StoreCriterion[];
  readonly sort?: StoreQuery["sort"];
  readonly page?: Page;
  readonly user?: User;
  readonly signal?: AbortSignal;
  /** How much the request's earlier pages have taken of `maxResponseBytes`. */
  readonly bytesRead?: number;
}

export interface Page {
  readonly startRow: number;
  readonly rowCount: number;
  readonly token?: string;
}

export interface ServiceReply {
  /** Absent when the reply is empty. */
  readonly root?: ReplyNode;
  readonly records: readonly ReplyNode[];
  readonly headers: Headers;
  readonly bytes: number;
}

export type CallService = (call: ServiceCall) => Promise<ServiceReply>;
