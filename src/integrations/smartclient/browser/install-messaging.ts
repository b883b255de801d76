import type { createPoller, LiveEvent } from "./create-poller.ts";
import type { Callback, Isc, IscDataSource, Properties } from "./isc.ts";

/** Gives a page `isc.Messaging`, over the channels and watches of the server from which this script came. */
export function installMessaging(isc: Isc, makePoller: typeof createPoller): void {
  const script = (document.currentScript as HTMLScriptElement | null)?.src || "/smartclient/messaging.js";
  const service = new URL("../dsrpc.v1.LiveService/", new URL(script, document.baseURI));
  const [channelPrefix, watchPrefix] = ["channel:", "watch:"];
  const waiting: (() => void)[] = [];
  let isConnected = false;

  const poller = makePoller({
    call,
    onConnection(isUp, cause) {
      if (cause) isc.logWarn(`Messaging will try again: ${cause}`);
      if (isUp === isConnected) return;
      isConnected = isUp;
      if (isUp) messaging.connectionUp();
      else messaging.connectionDown();
    },
  });

  const messaging = {
    send(channels: string | readonly string[], data: unknown, callback?: Callback): void {
      const message = { channels: [channels].flat().map((name) => ({ name })), data: withoutDates(data) };
      const finish = (response: { status: number; data?: string }): void => {
        if (callback) isc.Class.fireCallback(callback, "rpcResponse,data", [response, response.data]);
        else if (response.data) isc.logWarn(`Messaging could not send: ${response.data}`);
      };
      call("Publish", message).then(
        () => finish({ status: 0 }),
        (error: Error) => finish({ status: -1, data: error.message }),
      );
    },

    subscribe(name: string, callback: Callback, subscribeCallback?: Callback, selector?: string): void {
      if (selector) throw new Error("Messaging has no selectors. Use a channel for each kind of message.");
      follow(channelPrefix + name, { channel: { name } }, subscribeCallback, ({ message }) => {
        if (message) isc.Class.fireCallback(callback, "data", [withDates(message.data)]);
      });
    },
    unsubscribe: (name: string): void => poller.drop(channelPrefix + name),
    getSubscribedChannels: (): string[] =>
      poller.ids().flatMap((id) => (id.startsWith(channelPrefix) ? id.slice(channelPrefix.length) : [])),

    /** Keeps the components of a data source up to date with the rows that match these simple criteria. */
    watch(id: string, match?: Properties, watchCallback?: Callback): void {
      const source = isc.DataSource.get(id);
      if (!source) throw new Error(`Load the data source "${id}" before watching it.`);
      follow(watchPrefix + id, { watch: { dataSource: id, match } }, watchCallback, cacheUpdater(source));
    },
    unwatch: (id: string): void => poller.drop(watchPrefix + id),

    connected: (): boolean => isConnected,
    disconnect: (): void => poller.ids().forEach(poller.drop),
    connectionUp(): void {},
    connectionDown(): void {},
    /** A page that signs in with a token replaces this. */
    getHttpHeaders: (): Record<string, string> => ({}),
    addClassProperties: (properties: Properties): void => void Object.assign(messaging, properties),
  };
  isc.Messaging = messaging;

  async function call(method: string, message: object, signal?: AbortSignal): Promise<object> {
    const headers = { ...messaging.getHttpHeaders(), "content-type": "application/json" };
    const body = JSON.stringify(message);
    const reply = await fetch(service + method, { method: "POST", credentials: "include", headers, body, signal });
    if (reply.ok) return reply.json();
    const refusal = await reply.json().catch(() => ({}));
    throw new Error(refusal.message ?? `The server answered ${reply.status}.`);
  }

  function follow(id: string, target: object, onReady: Callback, onEvent: (event: LiveEvent) => void): void {
    let isReady = false;
    poller.follow(id, target, (event) => {
      if (event.error) return isc.logWarn(`Messaging has stopped following ${id}: ${event.error.message}`);
      onEvent(event);
      if (isReady || !event.cursor) return;
      isReady = true;
      if (onReady) isc.Class.fireCallback(onReady, "", []);
    });
  }

  function cacheUpdater(source: IscDataSource): (event: LiveEvent) => void {
    const apply = (operationType: string, rows: readonly Properties[] = []): void => {
      if (rows.length === 0) return;
      const data = source.recordsFromObjects(rows.map((row) => asFetched(row, source)));
      whenIdle(() => source.updateCaches({ status: 0, operationType, data }));
    };
    // After a reset come all the rows, up to the next cursor. Components fetch the few that they show instead.
    let isResetting = false;
    return ({ changes, cursor }) => {
      isResetting ||= changes?.reset === true;
      if (!isResetting) {
        apply("remove", changes?.removed);
        // The client adds an updated row that it does not have.
        apply("update", changes?.upserted);
      } else if (cursor) {
        isResetting = false;
        whenIdle(() => source.updateCaches({ status: 0, operationType: "update", data: [], invalidateCache: true }));
      }
    };
  }

  /**
   * Holds a change back while a request is pending. Otherwise the client would add its own new record twice, or
   * overwrite the change with a fetch's older rows.
   */
  function whenIdle(update: () => void): void {
    if (waiting.push(update) === 1) applyWaiting();
  }

  function applyWaiting(): void {
    try {
      while (waiting.length > 0 && !isc.RPCManager.requestsArePending()) waiting.shift()?.();
    } finally {
      if (waiting.length > 0) setTimeout(applyWaiting, 50);
    }
  }

  /** A watch sends values in dsrpc's own forms, which have more digits than the client reads. */
  function asFetched(row: Properties, source: IscDataSource): Properties {
    const convert = (value: unknown, type = ""): unknown => {
      if (Array.isArray(value)) return value.map((item) => convert(item, type));
      if (typeof value !== "string") return value;
      if (type === "datetime") return value.replace(/(\.\d{3})\d+Z$/, "$1Z");
      if (type === "time") return value.replace(/\.\d+$/, "");
      const isWhole = (type === "integer" || type === "sequence") && Number.isSafeInteger(Number(value));
      return isWhole ? Number(value) : value;
    };
    const entries = Object.entries(row).map(([name, value]) => [name, convert(value, source.getField(name)?.type)]);
    return Object.fromEntries(entries);
  }

  function withoutDates(data: unknown): unknown {
    const text = JSON.stringify(data ?? null, function (this: Properties, key, value) {
      const original = this[key];
      return original instanceof Date ? { $date: original.toISOString() } : value;
    });
    return JSON.parse(text);
  }

  function withDates(data: unknown): unknown {
    const revive = (_: string, value: Properties | null): unknown =>
      typeof value?.$date === "string" ? new Date(value.$date) : value;
    return JSON.parse(JSON.stringify(data ?? null), revive);
  }
}
