import type { ClientSettings, Token } from "../client-options.ts";
import { Listeners } from "../store.ts";
import { sameUser } from "./same-user.ts";

/** Each login creates a new object, so a call can tell whether the user has logged in since it was sent. */
export interface Credentials {
  readonly token?: Token;
}

export async function tokenOf({ token }: Credentials): Promise<string | undefined> {
  return typeof token === "function" ? token() : token;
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

  constructor({ token, relogin }: ClientSettings) {
    this.credentials = { token };
    this.#relogin = relogin;
  }

  setToken(token: Token | undefined): void {
    if (token !== this.credentials.token) this.#change(token, token ? "login" : "logout");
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
    this.#expired = false;
    this.changes.emit(event);
  }
}
