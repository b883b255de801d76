import { CallFailedError, type Client, type Queue, type Store, type Value } from "../../client.ts";
import { counted, messageOf } from "../parts/wording.ts";
import { fieldOf, without } from "../values/record-parts.ts";
import { type Edit, type RowAddress, toRequest, withOutcome } from "./edit.ts";

export interface EditsState {
  /** In the order in which they were begun, which is the order of their queue. */
  readonly edits: readonly Edit[];
  readonly isSaving: boolean;
  /** How many saves have gone through. */
  readonly saves: number;
  readonly outcome?: { readonly failed: boolean; readonly text: string };
}

/** The edits to all sources that are not saved yet. */
export class PendingEdits implements Store<EditsState> {
  #state: EditsState = { edits: [], isSaving: false, saves: 0 };
  readonly #listeners = new Set<(state: EditsState) => void>();
  #added = 0;
  /** The key of a save whose outcome is unknown. If that went through, the server saves nothing more with it. */
  #openKey: string | undefined;
  /** The client of the last save. Keys are kept for each user, and another token may be another user's. */
  #sender: Client | undefined;

  readonly getSnapshot = (): EditsState => this.#state;

  readonly subscribe = (listener: (state: EditsState) => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  add(dataSource: string): void {
    this.#change({ id: `new ${++this.#added}`, dataSource }, (edit) => edit);
  }

  /** `seen` is the stored value as the user saw it. */
  set(row: RowAddress, name: string, value: Value, seen: Value | undefined): void {
    if (JSON.stringify(value) === JSON.stringify(seen)) {
      this.revert(row, name);
      return;
    }
    this.#change(row, (edit) => ({
      ...edit,
      values: { ...edit.values, [name]: value },
      oldValues:
        seen === undefined || fieldOf(edit.oldValues, name) !== undefined
          ? edit.oldValues
          : { ...edit.oldValues, [name]: seen },
      errors: edit.errors.filter(({ field }) => field !== name),
    }));
  }

  revert(row: RowAddress, name: string): void {
    this.#change(row, (edit) => ({
      ...edit,
      values: without(edit.values, name),
      oldValues: without(edit.oldValues, name),
      errors: edit.errors.filter(({ field }) => field !== name),
    }));
  }

  toggleRemoval(row: RowAddress): void {
    if (row.key) this.#change(row, (edit) => ({ ...edit, isRemoved: !edit.isRemoved, errors: [] }));
    else this.discard(row);
  }

  /** With no row, all. */
  discard(row?: RowAddress): void {
    this.#replace(row ? this.#state.edits.filter(({ id }) => id !== row.id) : []);
  }

  async save(db: Client, onQueue: (queue: Queue) => void): Promise<void> {
    const { edits, isSaving, saves } = this.#state;
    if (isSaving || edits.length === 0) return;
    const requests = edits.map(toRequest);
    onQueue({ requests });
    this.#update({ isSaving: true, outcome: undefined });
    const fail = (text: string, marked = edits): void =>
      this.#update({ isSaving: false, edits: marked, outcome: { failed: true, text } });
    const mayBeAnother = this.#sender !== db;
    this.#sender = db;
    if (this.#openKey && mayBeAnother) {
      return fail("The save that got no answer was made before the token changed. Look before you save again.");
    }
    try {
      const { queueStatus, responses } = await db.execute({ requests, idempotencyKey: this.#openKey });
      if (queueStatus === "success") {
        this.#openKey = undefined;
        const outcome = { failed: false, text: `Saved ${counted(edits.length, "edit")}` };
        return this.#update({ isSaving: false, edits: [], saves: saves + 1, outcome });
      }
      // A source that is kept outside the transaction saves on its own.
      const left = edits.flatMap((edit, at) => {
        const response = responses[at];
        return response?.status === "success" ? [] : [response ? withOutcome(edit, response) : edit];
      });
      fail(left.length === edits.length ? "Nothing was saved." : "The edits that are left were not saved.", left);
    } catch (error) {
      fail(this.#explain(error));
    }
  }

  #explain(error: unknown): string {
    if (error instanceof CallFailedError && error.maybeSaved) {
      this.#openKey = error.idempotencyKey;
      const advice = this.#openKey ? "Save again: nothing is saved twice." : "Look before you save again.";
      return `No answer came, so this may have been saved. ${advice}`;
    }
    if (!(error instanceof CallFailedError && error.reason === "idempotencyKeyReused")) return messageOf(error);
    this.#openKey = undefined;
    return "The save that got no answer did go through. Discard the edits that it held, and then save the rest.";
  }

  #change({ id, dataSource, key }: RowAddress, change: (edit: Edit) => Edit): void {
    const { edits } = this.#state;
    const before = edits.find((edit) => edit.id === id);
    const after = change(before ?? { id, dataSource, key, values: {}, oldValues: {}, isRemoved: false, errors: [] });
    const all = before ? edits.map((edit) => (edit === before ? after : edit)) : [...edits, after];
    this.#replace(all.filter((edit) => !edit.key || edit.isRemoved || Object.keys(edit.values).length > 0));
  }

  #replace(edits: readonly Edit[]): void {
    if (this.#state.isSaving) return;
    if (edits.length === 0) this.#openKey = undefined;
    this.#update({ edits, outcome: undefined });
  }

  #update(changes: Partial<EditsState>): void {
    this.#state = { ...this.#state, ...changes };
    for (const listener of this.#listeners) listener(this.#state);
  }
}
