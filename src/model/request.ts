import type { Criteria, TextMatchStyle } from "./criteria/criteria.ts";
import type { Publication } from "./live/channel.ts";
import type { DSRecord } from "./values/value.ts";

export const operationTypes = ["fetch", "add", "update", "remove", "validate", "custom"] as const;
export type OperationType = (typeof operationTypes)[number];

/** An upsert is no operation of its own: it is an add or an update. */
export const requestTypes = [...operationTypes, "upsert"] as const;
export type RequestType = (typeof requestTypes)[number];

/** Whether such an operation may change something. A custom one may. */
export function isWrite(operationType: RequestType): boolean {
  return operationType !== "fetch" && operationType !== "validate";
}

export const summaryFunctions = ["sum", "avg", "min", "max", "count", "countDistinct", "concat"] as const;
export type SummaryFunction = (typeof summaryFunctions)[number];

export type Isolation = "readCommitted" | "repeatableRead" | "serializable";

/** Requests that run in order, by default in one transaction. */
export interface Queue {
  readonly requests: readonly DSRequest[];
  /** `all`, the default: everything is saved, or nothing. `none`: each request stands on its own. */
  readonly transaction?: "all" | "none";
  /** The default is `readCommitted`, except that a queue of fetches reads one snapshot. */
  readonly isolation?: Isolation;
  /** A repeat of this queue with this key gets the first reply and saves nothing more. */
  readonly idempotencyKey?: string;
  /** The IANA zone in which relative dates are resolved. The default is UTC. */
  readonly timeZone?: string;
  /** 0 is Sunday, the default. */
  readonly firstDayOfWeek?: number;
  /** A queue of fetches may be answered from the read replica, which can lag behind. Any other is not. */
  readonly preferReplica?: boolean;
  /** Messages that are sent if, and only if, the queue commits. */
  readonly publish?: readonly Publication[];
}

/** One operation on one data source. */
export interface DSRequest {
  readonly dataSource: string;
  readonly operationType: RequestType;
  /** Chooses among the source's operation bindings. */
  readonly operationId?: string;
  /** Any text. It comes back in the response. */
  readonly requestId?: string;
  /** What to save. An absent field is left alone, and `null` clears it. */
  readonly values?: DSRecord;
  /** What the caller last saw. The write is a conflict if the stored row differs. */
  readonly oldValues?: DSRecord;
  /** @internal Lets `oldValues` only inform handlers and custom SQL, as SmartClient applications expect. */
  readonly skipConflictCheck?: boolean;
  /** Values taken from earlier responses, by field name. They join `values`, or `match` in a fetch or a remove. */
  readonly references?: { readonly [field: string]: Reference };
  /** Simple criteria: each field must match its value, or any value of a list. */
  readonly match?: DSRecord;
  readonly textMatchStyle?: TextMatchStyle;
  readonly criteria?: Criteria;
  /** SQL's treatment of nulls in a fetch: a null matches only where it is asked for. Writes always filter so. */
  readonly strictSQLFiltering?: boolean;
  /** Field names. A leading `-` sorts downwards. */
  readonly sortBy?: readonly string[];
  readonly startRow?: number;
  /** Exclusive. */
  readonly endRow?: number;
  /** Pages by key: `""` for the first page, then each response's `nextPageToken`. `endRow` is the size of a page. */
  readonly pageToken?: string;
  /** Skips the count. `totalRows` is then one past `endRow` for as long as more rows follow. */
  readonly progressiveLoading?: boolean;
  /** The fields to return. The default is all. */
  readonly outputs?: readonly string[];
  /** Related fields to return too, each as `name!source.field`, or as `source.field` to keep the field's name. */
  readonly additionalOutputs?: readonly string[];
  /** Related records to return with each record. */
  readonly include?: readonly Include[];
  /** Children to save with the record. */
  readonly children?: readonly Children[];
  /** The fields by which an upsert finds its record. The default is the primary key, and the tenant is implied. */
  readonly upsertOn?: readonly string[];
  /** Amounts to add to the stored values. A null counts as zero. */
  readonly increments?: DSRecord;
  /** Field names. A date or datetime can have a period, as in `placed:month`. */
  readonly groupBy?: readonly string[];
  readonly summaries?: readonly Summary[];
  /** Criteria on the groups. They name `groupBy` fields and summaries. */
  readonly afterWhereCriteria?: Criteria;
  /** In a tree, fetches the children of this node. `null` stands for the root. */
  readonly parentNode?: DSRecord[string];
  /** In a tree, also returns the ancestors of each match. */
  readonly keepParentsOnFilter?: boolean;
  /** For `validate`. `full`, the default, judges a whole record; `partial` only the fields that are given. */
  readonly validationMode?: "full" | "partial";
}

/** Picks a relation of a source: by `name` alone, or by `dataSource`. `name` is also what the result is called. */
export interface RelationChoice {
  readonly name: string;
  readonly dataSource?: string;
  /** The foreign key, where there are several. */
  readonly via?: string;
  /** Follows a source's relation to itself towards the children. The default is towards the parent. */
  readonly many?: boolean;
}

/** What a fetch of the related source would give for each record: a record or null towards a parent, else a list. */
export interface Include
  extends RelationChoice,
    Pick<DSRequest, "match" | "criteria" | "sortBy" | "outputs" | "include"> {
  /** The most records for each parent. */
  readonly limit?: number;
}

/** Includes may nest this deep. Each level multiplies the rows. */
export const maxIncludeDepth = 8;

export interface Children extends Omit<RelationChoice, "many"> {
  /** One with the key of one of the parent's children updates it. The others are added. */
  readonly records: readonly DSRecord[];
  /** Removes the parent's other children, as far as the caller can see them. */
  readonly removeMissing?: boolean;
}

export const periods = ["day", "week", "month", "quarter", "year"] as const;
export type Period = (typeof periods)[number];

/** An aggregate over the rows of each group. */
export interface Summary {
  /** A count needs none. */
  readonly field?: string;
  readonly function: SummaryFunction;
  /** Its name in the result. The default is the field's name, or `count`. */
  readonly as?: string;
}

export const responseProperties = ["totalRows", "affectedRows", "startRow", "endRow"] as const;
export type ResponseProperty = (typeof responseProperties)[number];

/** A value from an earlier response of the same queue: a `field` of its records, or a `property` of its own. */
export interface Reference {
  /** The index of an earlier request. */
  readonly request: number;
  readonly field?: string;
  /** The index of the record. The default is the first. */
  readonly record?: number;
  /** Takes the field from every record, as a list. */
  readonly all?: boolean;
  readonly property?: ResponseProperty;
}
