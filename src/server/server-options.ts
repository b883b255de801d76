import type { Interceptor } from "@connectrpc/connect";
import type { User } from "../model/caller.ts";
import type { CustomOperator } from "../model/criteria/filter.ts";
import type { DataSourceDescriptor } from "../model/descriptor/data-source-descriptor.ts";
import type { FieldTypeDescriptor } from "../model/descriptor/field-descriptor.ts";
import type { Limits } from "../model/runtime/limits.ts";
import type { Log } from "../model/runtime/log.ts";
import type { AuthOptions } from "./auth/auth-options.ts";
import type { OperationOptions } from "./observability/operation-options.ts";
import type { ConsoleOptions } from "./routes/console/console-options.ts";
import type { LiveOptions } from "./routes/live/live-options.ts";
import type { SmartClientOptions } from "./routes/smartclient/smartclient-options.ts";
import type { SoapOptions } from "./routes/soap/soap-options.ts";
import type { StoreOptions } from "./store-options.ts";

export interface ServerOptions
  extends OperationOptions,
    LiveOptions,
    StoreOptions,
    SmartClientOptions,
    SoapOptions,
    ConsoleOptions {
  /** A PostgreSQL URL. */
  readonly database: string;
  /** With none, a source is derived from each table and view of the `public` schema. */
  readonly dataSources?: readonly DataSourceDescriptor[];
  /** Creates the table of each source that has none. A table that exists is never altered. */
  readonly createMissingTables?: boolean;
  /** Named types that fields can use. */
  readonly fieldTypes?: readonly FieldTypeDescriptor[];
  /** The app's own criteria operators. */
  readonly operators?: readonly CustomOperator[];
  /** The most connections to the database. */
  readonly poolSize?: number;
  readonly limits?: Partial<Limits>;
  /** The default writes JSON lines to stderr. */
  readonly log?: Log;

  /** Turns on bearer tokens. */
  readonly auth?: AuthOptions;
  /**
   * Says who is calling, from a cookie or a service key. With nothing returned, a bearer token is tried if `auth` is
   * set, and failing that the caller is anonymous. To refuse the call, throw a `CallError`. An open stream asks again
   * within every 10 seconds.
   */
  readonly authenticate?: (request: { readonly headers: Headers }) => User | undefined | Promise<User | undefined>;
  /** The origins of other sites whose pages may call, such as `https://app.example.com`. */
  readonly allowedOrigins?: readonly string[];
  /** The server's own names, beside `localhost` and IP addresses. `.example.com` covers its subdomains too. */
  readonly allowedHosts?: readonly string[];
  /** Lets `listen` serve other machines with no authentication. */
  readonly openAccess?: boolean;
  /** Lets `listen` serve other machines with no `dataSources`, which publishes every table. */
  readonly derive?: boolean;

  /** Connect interceptors, which wrap each call that arrives over the network. The first is the outermost. */
  readonly interceptors?: readonly Interceptor[];
}
