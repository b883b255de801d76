import type { JSX } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { Button } from "../parts/button.tsx";
import { Form, TextInput } from "../parts/form.tsx";
import { Notice } from "../parts/notice.tsx";
import { linkTo } from "../shell/route.ts";
import { useWorkspace } from "../workspace.ts";
import { Messages } from "./messages.tsx";
import { Presence } from "./presence.tsx";

export function ChannelView({ name }: { name: string }): JSX.Element {
  const { db } = useWorkspace();
  const [text, setText] = useState(name);
  useEffect(() => setText(name), [name]);
  const channel = useMemo(() => (name ? db.channel(name) : undefined), [db, name]);

  return (
    <section class="view">
      <header class="toolbar">
        <h1>Channels</h1>
        <Form class="inline" onSubmit={() => location.assign(linkTo({ view: "channel", name: text.trim() }))}>
          <TextInput label="Channel" placeholder="Name, such as room:1" value={text} onChange={setText} />
          <Button label="Open" disabled={!text.trim()} />
        </Form>
      </header>
      {channel ? (
        <div class="channel" key={name}>
          <Messages channel={channel} />
          <Presence channel={channel} />
        </div>
      ) : (
        <Notice icon="channel" title="Open a channel" text="Enter its name to follow its messages and who is there." />
      )}
    </section>
  );
}
