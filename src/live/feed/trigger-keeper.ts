import { arrayText } from "../../stores/postgres/codec/array-text.ts";
import type { LiveContext } from "../live-context.ts";

const checkEveryMs = 2000;
/** After a slow check, as when it waited for a lock, the next comes this many times later than it took. */
const restFactor = 50;
const longestRestMs = 60_000;

/** A table whose trigger is not as it should be. */
interface Fault {
  readonly name: string;
  readonly oid: number;
  readonly isPartitioned: boolean;
  /** The trigger is missing or disabled, on the table or on a partition. */
  readonly isOff: boolean;
  /** It does not fire for replicated writes. */
  readonly missesReplicas: boolean;
  /** It must be created: it is missing, or it logs each partition under a key of its own, which is slow to read. */
  readonly isOutdated: boolean;
  readonly isOwner: boolean;
  readonly mayCreate: boolean;
}

/** A child by plain inheritance gets no trigger from its parent, so it is not ours to repair. */
const faultsQuery = `
  SELECT row_to_json(fault)::text FROM unnest($1::text[]) AS named, LATERAL (
    SELECT named AS name, c.oid::bigint, relkind = 'p' AS "isPartitioned", parts.*,
      pg_has_role(relowner, 'USAGE') AS "isOwner", has_table_privilege(c.oid, 'TRIGGER') AS "mayCreate"
    FROM pg_class c, LATERAL (
      SELECT bool_or(firing IS NULL OR firing NOT IN ('O', 'A')) AS "isOff", bool_or(firing = 'O') AS "missesReplicas",
        bool_or(relid = c.oid AND (firing IS NULL OR kind = 'p' AND NOT is_partition AND NOT EXISTS (
          SELECT FROM pg_trigger WHERE tgrelid = relid AND tgname = 'dsrpc_live' AND tgnargs > 0))) AS "isOutdated"
      FROM dsrpc.parts_of(c.oid) WHERE relid = c.oid OR is_partition
    ) AS parts WHERE c.oid = to_regclass(named) AND relkind IN ('r', 'p')
  ) AS fault WHERE "isOff" OR "missesReplicas" OR "isOutdated" AND "isOwner"`;

const polling = "Their watches run their queries every second instead.";
const reports = {
  off:
    "These tables could not be given the trigger, because they are locked or the role lacks the TRIGGER privilege. " +
    polling,
  missesReplicas:
    `The trigger on these tables would miss replicated writes. ${polling} ` +
    "To end that, have each table's owner run: ALTER TABLE … ENABLE ALWAYS TRIGGER dsrpc_live",
  restored: "The trigger on these tables was missing or disabled, and has been put back.",
};
type Report = keyof typeof reports;

/**
 * Gives live tables the trigger that logs their changes, and puts it back when it goes. No change is missed meanwhile:
 * each read of the log tells of the trigger's state, and watches poll while it is not in order.
 */
export class TriggerKeeper {
  readonly #context: LiveContext;
  #names: readonly string[] = [];
  /** What the log last said of each table, so that it is said once. */
  #reported = new Map<string, Report>();
  #timer: NodeJS.Timeout | undefined;

  constructor(context: LiveContext) {
    this.#context = context;
    context.closing.addEventListener("abort", () => clearTimeout(this.#timer));
  }

  /** Looks after these tables from now on. They go by name, so a table that takes another's place is found. */
  async keep(names: readonly string[]): Promise<void> {
    if (names.length > 0) await this.#check(names, { isFirst: true });
    this.#names = names;
    this.#checkLater(checkEveryMs);
  }

  #checkLater(delayMs: number): void {
    clearTimeout(this.#timer);
    if (this.#names.length === 0 || this.#context.closing.aborted) return;
    this.#timer = setTimeout(async () => {
      const start = performance.now();
      // An outage is logged by those whom it affects.
      await this.#check(this.#names, { isFirst: false }).catch(() => {});
      this.#checkLater(Math.min(Math.max(checkEveryMs, (performance.now() - start) * restFactor), longestRestMs));
    }, delayMs).unref();
  }

  async #check(names: readonly string[], { isFirst }: { readonly isFirst: boolean }): Promise<void> {
    const found = await this.#faultsOf(names);
    const repairable = found.filter((fault) => repairsOf(fault).length > 0);
    // A table's writers queue behind a repair that waits for its lock, so later attempts soon give up.
    for (const fault of repairable) await this.#repair(fault, isFirst ? "3s" : "200ms");
    const left = repairable.length > 0 ? await this.#faultsOf(names) : found;

    const states = new Map<string, Report>();
    for (const fault of isFirst ? [] : found) if (reportOf(fault)) states.set(fault.name, "restored");
    for (const fault of left) {
      const report = reportOf(fault);
      if (report) states.set(fault.name, report);
    }
    for (const [report, message] of Object.entries(reports)) {
      const tables = names.filter((name) => states.get(name) === report && this.#reported.get(name) !== report);
      if (tables.length > 0) this.#context.log.warn({ tables }, message);
    }
    this.#reported = states;
  }

  async #faultsOf(names: readonly string[]): Promise<Fault[]> {
    const results = await this.#context.database.upkeep.runTogether([
      // The planner expects a thousand parts of each table, and would spend far longer on compiling than on running.
      { text: "/* dsrpc upkeep */ SELECT set_config('jit', 'off', true)" },
      { text: faultsQuery, parameters: [arrayText(names)] },
    ]);
    return (results.at(-1) ?? []).map(([json]) => JSON.parse(String(json)));
  }

  /** A transaction for each table, so that no table's writers are held up while we wait for another's lock. */
  async #repair(fault: Fault, lockTimeout: string): Promise<void> {
    if (this.#context.closing.aborted) return;
    const settings = {
      text: "SELECT set_config('lock_timeout', $1, true), set_config('synchronous_commit', 'off', true)",
      parameters: [lockTimeout],
    };
    // What is left undone is found and reported by the check that follows.
    await this.#context.database.upkeep
      .runTogether([settings, ...repairsOf(fault).map((text) => ({ text }))])
      .catch(() => {});
  }
}

/** Only a table's owner may enable a trigger. Others can replace it, which enables it for all but replicated writes. */
function repairsOf({ name, oid, isPartitioned, isOff, isOutdated, isOwner, mayCreate }: Fault): string[] {
  const create = `CREATE OR REPLACE TRIGGER dsrpc_live AFTER INSERT OR UPDATE OR DELETE ON ${name}
    FOR EACH ROW EXECUTE FUNCTION dsrpc.log_change(${isPartitioned ? `'${oid}'` : ""})`;
  if (!isOwner) return isOff && mayCreate ? [create] : [];
  return [...(isOutdated ? [create] : []), `ALTER TABLE ${name} ENABLE ALWAYS TRIGGER dsrpc_live`];
}

function reportOf({ isOff, missesReplicas }: Fault): Report | undefined {
  if (isOff) return "off";
  return missesReplicas ? "missesReplicas" : undefined;
}
