import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { SourceDescription } from "../../client.ts";
import type { Edit } from "../edits/edit.ts";
import { TextInput } from "../parts/form.tsx";
import { Icon } from "../parts/icon.tsx";
import { counted } from "../parts/wording.ts";
import { linkTo, type Route } from "./route.ts";

/** A shorter list needs no search box. */
const searchFrom = 12;

interface Props {
  readonly sources: readonly SourceDescription[];
  readonly edits: readonly Edit[];
  readonly route: Route;
  readonly onChoose: () => void;
}

export function Sidebar({ sources, edits, route, onChoose }: Props): JSX.Element {
  const [search, setSearch] = useState("");
  const found = sources.filter(({ id }) => id.toLowerCase().includes(search.trim().toLowerCase()));
  const link = (to: Route, isCurrent: boolean) =>
    ({ href: linkTo(to), "aria-current": isCurrent ? "page" : undefined, onClick: onChoose }) as const;

  return (
    <nav class="sidebar" aria-label="Sources and channels">
      <h2>Data sources</h2>
      {sources.length >= searchFrom && (
        <TextInput label="Find a source" placeholder="Find…" value={search} onChange={setSearch} />
      )}
      <div class="links">
        {found.map(({ id }) => {
          const pending = edits.filter(({ dataSource }) => dataSource === id).length;
          return (
            <a key={id} {...link({ view: "source", name: id }, route.view === "source" && route.name === id)}>
              <Icon name="table" />
              <span>{id}</span>
              {pending > 0 && <b title={counted(pending, "pending edit")}>{pending}</b>}
            </a>
          );
        })}
        {found.length === 0 && <p>None</p>}
      </div>
      <h2>Messaging</h2>
      <a {...link({ view: "channel", name: "" }, route.view === "channel")}>
        <Icon name="channel" />
        <span>Channels</span>
      </a>
    </nav>
  );
}
