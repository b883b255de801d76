import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { CallFailedError, type Queue } from "../../client.ts";
import { ChannelView } from "../channel/channel-view.tsx";
import { Dock } from "../dock/dock.tsx";
import { PendingEdits } from "../edits/pending-edits.ts";
import { Button } from "../parts/button.tsx";
import { Icon } from "../parts/icon.tsx";
import { Notice } from "../parts/notice.tsx";
import { useStore } from "../parts/use-store.ts";
import { messageOf } from "../parts/wording.ts";
import { allows } from "../source/allows.ts";
import { SourceView } from "../source/source-view.tsx";
import { WorkspaceContext } from "../workspace.ts";
import { type Route, useRoute } from "./route.ts";
import { Sidebar } from "./sidebar.tsx";
import { TokenDialog } from "./token-dialog.tsx";
import { useSession } from "./use-session.ts";

// Pending edits outlive the client, so that none is lost when a token expires.
const edits = new PendingEdits();

addEventListener("beforeunload", (event) => {
  if (edits.getSnapshot().edits.length > 0) event.preventDefault();
});

export function App(): JSX.Element {
  const [{ token, opened, error }, open] = useSession();
  const [queue, showQueue] = useState<Queue>();
  const [overlay, setOverlay] = useState<"menu" | "token">();
  const closeOverlay = (): void => setOverlay(undefined);
  const closeMenu = overlay === "menu" ? closeOverlay : undefined;
  const pending = useStore(edits).edits;
  const sources = opened?.schema.dataSources.toSorted((a, b) => a.id.localeCompare(b.id)) ?? [];
  const asked = useRoute();
  const home = sources.find((one) => allows(one, "add")) ?? sources[0];
  const route: Route = asked.view === "source" && !asked.name ? { view: "source", name: home?.id ?? "" } : asked;
  const source = sources.find(({ id }) => id === route.name);

  useEffect(() => {
    document.title = route.name ? `${route.name} · dsrpc console` : "dsrpc console";
  }, [route.name]);

  const tokenButton = <Button label="Enter a token" look="primary" onClick={() => setOverlay("token")} />;
  const content = (): JSX.Element => {
    if (error) {
      const isRefused = error instanceof CallFailedError && error.code === "unauthenticated";
      return (
        <Notice icon="alert" title={isRefused ? "A valid token is needed" : "Cannot connect"} text={messageOf(error)}>
          {isRefused ? tokenButton : <Button label="Try again" onClick={() => open(token)} />}
        </Notice>
      );
    }
    if (!opened) return <Notice icon="spinner" title="Connecting" />;
    if (route.view === "channel") return <ChannelView name={route.name} />;
    if (source) return <SourceView key={source.id} source={source} />;
    const title = route.name ? `There is no source “${route.name}”` : "There are no data sources";
    return (
      <Notice icon="table" title={title} text="Sources that you may not use are not shown. A token may open more.">
        {tokenButton}
      </Notice>
    );
  };

  return (
    <div class="app" data-menu={overlay === "menu"}>
      <header class="top">
        <Button label="Menu" icon="menu" look="bare" onClick={() => setOverlay(overlay ? undefined : "menu")} />
        <span class="brand">
          <Icon name="logo" />
          dsrpc
        </span>
        <span class="host">{location.host}</span>
        <Button label={token ? "Token in use" : "Token"} icon="key" onClick={() => setOverlay("token")} />
      </header>
      <Sidebar sources={sources} edits={pending} route={route} onChoose={closeOverlay} />
      <WorkspaceContext.Provider value={opened && { ...opened, token, edits, showQueue }}>
        <main onPointerDown={closeMenu} onFocusIn={closeMenu}>
          {content()}
          {opened && <Dock queue={queue} />}
        </main>
      </WorkspaceContext.Provider>
      {overlay === "token" && <TokenDialog hasToken={Boolean(token)} onChoose={open} onClose={closeOverlay} />}
    </div>
  );
}
