import type { ClientSettings, Token } from "../client-options.ts";
import { Listeners } from "../store.ts";
import { sameUser } from "./same-user.ts";

/** Each login creates a new object, so a call can tell whether the user has logged in since it was sent. */
export interface Credentials {
  readonly token?: Token;
}

/** Who the client calls as. */
export class Session {
  credentials: Credentials;
  /** Counts the changes after which the caller may be somebody else. */
  user = 0;
  /** `expired`: the server refuses the token. After the other two, the caller may be somebody else. */
  readonly changes = new Listeners<"login" | "logout" | "expired">();
  readonly #relogin: ClientSettings["relogin"];
  #renewal: Promise<boolean> | undefined;
  #expired = false;
  /** What the token function gave for the current user, once it has been asked. */
  #known: { readonly value: string | undefined } | undefined;

  constructor({ token, relogin }: ClientSettings) {
    this.credentials = { token };
    this.#relogin = relogin;
  }

  setToken(token: Token | undefined): void {
    if (token !== this.credentials.token) this.#change(token, token ? "login" : "logout");
    else void this.look();
  }

  /** The token to send. If a token function has gone on to somebody else, the whole client follows it first. */
  async token({ token } = this.credentials): Promise<string | undefined> {
    if (typeof token !== "function") return token;
    const value = await token();
    const names = (other: string | undefined): boolean => other === value || sameUser(other, value);
    const isNew = (): boolean => {
      if (token !== this.credentials.token) return false;
      this.#known ??= { value };
      return !names(this.#known.value);
    };
    // Asking twice tells a change from a late answer, and from a function that never gives the same token again.
    if (isNew() && names(await token()) && isNew()) {
      this.#known = { value };
      this.user++;
      this.#expired = false;
      this.changes.emit(value ? "login" : "logout");
    }
    return value;
  }

  /** Asks the token function between calls. If it fails, so will the next call, which reports that. */
  async look(): Promise<void> {
    await this.token().catch(() => {});
  }

  /** Resolves to whether it is worth sending again what was refused with these credentials. */
  async renew(refused: Credentials): Promise<boolean> {
    if (refused !== this.credentials) return true;
    this.#renewal ??= this.#login().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  async #login(): Promise<boolean> {
    if (this.credentials.token && !this.#expired) this.changes.emit("expired");
    this.#expired = true;
    if (!this.#relogin) return false;
    const before = this.credentials;
    try {
      const token = await this.#relogin();
      // The app may have called setToken itself.
      if (token || this.credentials === before) this.#change(token || before.token, "login");
      return true;
    } catch {
      // Calls that were under way must not ask again.
      this.credentials = { ...this.credentials };
      return false;
    }
  }

  #change(token: Token | undefined, event: "login" | "logout"): void {
    if (!sameUser(token, this.credentials.token)) this.user++;
    this.credentials = { token };
    this.#known = undefined;
    this.#expired = false;
    this.changes.emit(event);
  }
}
