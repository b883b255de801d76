import { DataService } from "../../../gen/dsrpc/v1/data_service_pb.ts";
import type { SourceDescription } from "../../model/description.ts";
import { descriptionFromMessage } from "../../wire/description-message.ts";
import type { Core } from "../calls/core.ts";
import { sendWithRetries } from "../calls/send-with-retries.ts";
import type { Credentials } from "../calls/session.ts";

const descriptions = new WeakMap<Credentials, Map<string, Promise<SourceDescription | undefined>>>();

/**
 * A source as the running server describes it to this user, or undefined if it does not. A generated schema cannot
 * tell which fields the user sees, nor how this database compares text.
 */
export function describeSource(core: Core, id: string): Promise<SourceDescription | undefined> {
  const { endpoint, session } = core;
  if (!endpoint) return Promise.resolve(undefined);
  const known = descriptions.get(session.credentials) ?? new Map<string, Promise<SourceDescription | undefined>>();
  descriptions.set(session.credentials, known);
  // A token function can go on to another user under the same credentials.
  const key = `${session.user} ${id}`;

  const ask = async (): Promise<SourceDescription | undefined> => {
    const request = { dataSources: [id] };
    try {
      const reply = await sendWithRetries(
        core,
        (attempt) => endpoint.unary(DataService.method.describe, request, attempt),
        {
          repeatable: false,
        },
      );
      return descriptionFromMessage(reply).dataSources[0];
    } catch {
      known.delete(key);
      return undefined;
    }
  };
  const view = known.get(key) ?? ask();
  known.set(key, view);
  return view;
}
