import type { ChainedInsert } from "../../engine/query.ts";
import { MergedInsertError, type Rows, TransientError } from "../../engine/store.ts";
import { CallError, RequestError } from "../../model/errors.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { inOrder } from "../../model/runtime/started.ts";
import type { SqlResult, Statement } from "./database.ts";
import { compileChain } from "./sql/chain-sql.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { translateError } from "./translate-error.ts";

const heldBack = "A trigger that is newer than this server held back some rows.";

/** As `Store.addChain`. `run` sends statements as one implicit transaction. */
export async function addChainAlone(
  inserts: readonly ChainedInsert[],
  layoutOf: LayoutOf,
  run: (statements: readonly Statement[]) => Promise<readonly SqlResult[]>,
  signal?: CallSignal,
): Promise<Rows[] | undefined> {
  try {
    const chain = compileChain(inserts, layoutOf);
    if (!chain) return undefined;
    const results = await run(chain.statements).catch((error: unknown) => {
      throw translateError(error, { signal, commits: true });
    });
    const added = chain.read(results);
    if (!added) throw new CallError("unknown", `${heldBack} The others were saved.`, { reason: "partlySaved" });
    return added;
  } catch (error) {
    if (error instanceof RequestError || error instanceof TransientError) return undefined;
    throw error;
  }
}

/** As `Transaction.addChain`. `send` sends a statement of the open transaction at once. */
export async function addChainWithin(
  inserts: readonly ChainedInsert[],
  layoutOf: LayoutOf,
  send: (statement: Statement) => Promise<SqlResult>,
): Promise<Rows[] | undefined> {
  try {
    const chain = compileChain(inserts, layoutOf);
    if (!chain) return undefined;
    const added = chain.read(await inOrder(chain.statements.map(send)));
    if (!added) throw new RequestError(heldBack, { reason: "databaseError" });
    return added;
  } catch (error) {
    throw error instanceof RequestError ? new MergedInsertError(error.message, { cause: error }) : error;
  }
}
