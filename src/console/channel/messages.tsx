import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Channel, ChannelMessage } from "../../client.ts";
import { LiveBadge } from "../parts/live-badge.tsx";
import { Notice, Problem } from "../parts/notice.tsx";
import { Composer, dataText } from "./composer.tsx";

const fromHistory = 100;

/** A busy channel must not fill the tab's memory. */
const maxKept = 500;

export function Messages({ channel }: { channel: Channel }): JSX.Element {
  const [messages, setMessages] = useState<readonly ChannelMessage[]>([]);
  const [isReady, setReady] = useState(false);
  const [hasGap, setGap] = useState(false);
  const [error, setError] = useState<string>();

  useEffect(() => {
    return channel.subscribe((message) => setMessages((before) => [...before.slice(1 - maxKept), message]), {
      last: fromHistory,
      onReady: () => setReady(true),
      onGap: () => setGap(true),
      onError: ({ message }) => setError(message),
    });
  }, [channel]);

  const content = (): JSX.Element => {
    if (error) return <Notice icon="alert" title="The channel cannot be read" text={error} />;
    if (messages.length === 0) {
      return isReady ? <Notice icon="channel" title="No messages yet" /> : <Notice icon="spinner" title="Opening" />;
    }
    return (
      <div class="log" role="log">
        <ol>
          {messages.map(({ sequence, messageId, sender, createTime, data }) => (
            <li key={`${sequence} ${sender} ${messageId}`}>
              <time dateTime={createTime} title={createTime}>
                {new Date(createTime).toLocaleTimeString([], { hour12: false })}
              </time>
              <b>{sender ?? <i>no sender</i>}</b>
              <code>{dataText(data)}</code>
            </li>
          ))}
        </ol>
      </div>
    );
  };

  return (
    <section class="messages" aria-label="Messages">
      <h2>
        Messages <LiveBadge isFollowed={isReady && !error} />
      </h2>
      <Problem text={hasGap ? "The connection was down for long, so messages may be missing." : undefined} />
      {content()}
      <Composer label="Message" action="Publish" send={(data) => channel.publish(data)} />
    </section>
  );
}
