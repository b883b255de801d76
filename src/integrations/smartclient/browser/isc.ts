// The functions in this folder run in a page, beside the SmartClient client. Each is sent as its own text, so it can
// import nothing but types, and can use nothing from outside its body.

export type Properties = Record<string, unknown>;

/** A function, or one of the client's other forms of callback, such as an expression in a string. */
export type Callback = unknown;

/** The parts of the client's global `isc` that are used here. */
export interface Isc {
  Messaging?: object;
  readonly Class: { fireCallback(callback: Callback, argumentNames: string, values: readonly unknown[]): void };
  readonly DataSource: { readonly loaderURL?: string; get(id: string): IscDataSource | null | undefined };
  readonly RestDataSource: { create(...properties: Properties[]): IscDataSource };
  readonly RPCManager: { allowCrossDomainCalls?: boolean; requestsArePending(): boolean };
  logWarn(message: string): void;
}

export interface IscDataSource {
  readonly ID: string;
  Super(method: string, values: readonly unknown[]): unknown;
  getField(name: string): { readonly type?: string } | null | undefined;
  /** Gives plain values the types of their fields. */
  recordsFromObjects(objects: readonly Properties[]): Properties[];
  updateCaches(response: Properties): void;
}
