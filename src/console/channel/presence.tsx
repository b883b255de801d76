import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Channel, Pin, Value } from "../../client.ts";
import { Button } from "../parts/button.tsx";
import { useStore } from "../parts/use-store.ts";
import { Composer, dataText } from "./composer.tsx";

/** The channel's pins. The console sets none of its own until its user asks. */
export function Presence({ channel }: { channel: Channel }): JSX.Element {
  const pins = useStore(channel.pins);
  const [own, setOwn] = useState<Pin>();
  // If removing fails, the pin expires once this client stops renewing it.
  useEffect(() => () => void own?.remove().catch(() => {}), [own]);
  const pin = async (data: Value): Promise<void> => (own ? own.update(data) : setOwn(await channel.pin(data)));

  return (
    <section class="presence" aria-label="Presence">
      <h2>
        Presence <span class="count">{pins.length}</span>
      </h2>
      <ul>
        {pins.map(({ sequence, messageId, sender, data }) => (
          <li key={sequence}>
            <code>{dataText(data)}</code>
            <small>{sender}</small>
            {messageId === own?.messageId && (
              <Button label="Unpin" icon="close" look="bare" onClick={() => setOwn(undefined)} />
            )}
          </li>
        ))}
        {pins.length === 0 && <li class="hint">Nobody is here.</li>}
      </ul>
      <Composer label="Pin" action="Pin" send={pin} />
    </section>
  );
}
