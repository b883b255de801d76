import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { SourceDescription } from "../../client.ts";
import { type Filter, filterToQuery, noFilter, withCondition } from "../filter/filter.ts";
import { FilterBuilder } from "../filter/filter-builder.tsx";
import { Grid } from "../grid/grid.tsx";
import { rowModel } from "../grid/row-model.ts";
import { Button } from "../parts/button.tsx";
import { LiveBadge } from "../parts/live-badge.tsx";
import { Notice } from "../parts/notice.tsx";
import { useStore } from "../parts/use-store.ts";
import { counted } from "../parts/wording.ts";
import { ExportDialog } from "../transfer/export-dialog.tsx";
import { ImportDialog } from "../transfer/import-dialog.tsx";
import { useWorkspace } from "../workspace.ts";
import { allows } from "./allows.ts";
import { type RowQuery, rangeAround, useRows } from "./use-rows.ts";

export function SourceView({ source }: { source: SourceDescription }): JSX.Element {
  const { edits } = useWorkspace();
  const pending = useStore(edits);
  const [filter, setFilter] = useState<Filter>(noFilter);
  const [sortBy, setSortBy] = useState<readonly string[]>([]);
  const [range, setRange] = useState(rangeAround(0, 0));
  const [reloads, setReloads] = useState(0);
  const [dialog, setDialog] = useState<"import" | "export">();
  const reload = (): void => setReloads((count) => count + 1);
  const closeDialog = (): void => setDialog(undefined);

  const selection = filterToQuery(source, filter);
  const wanted: RowQuery = { ...selection, ...(sortBy.length > 0 && { sortBy }) };
  const query = useMemo(() => wanted, [JSON.stringify(wanted)]);
  const { page, isLoading, error, isWatched, notLive } = useRows(source, query, range, reloads + pending.saves);
  const model = rowModel(source, error ? undefined : page, pending);

  const notice = (): JSX.Element | undefined => {
    if (error) {
      return (
        <Notice icon="alert" title="The rows could not be read" text={error}>
          <Button label="Try again" onClick={reload} />
        </Notice>
      );
    }
    if (!page) return <Notice icon="spinner" title="Loading rows" />;
    if (model.count > 0) return undefined;
    if (!selection) return <Notice icon="table" title="No rows yet" text="Rows that are added will show here." />;
    return (
      <Notice icon="filter" title="No row matches the filter">
        <Button label="Clear filter" onClick={() => setFilter(noFilter)} />
      </Notice>
    );
  };

  return (
    <section class="view" aria-busy={isLoading}>
      <header class="toolbar">
        <h1 title={source.description}>{source.id}</h1>
        {page && !error && <span class="count">{counted(page.totalRows, "row")}</span>}
        <LiveBadge isFollowed={isWatched} refusal={notLive} />
        <div class="actions">
          <Button label="Refresh" icon="refresh" look="bare" onClick={reload} />
          <Button label="Filter" icon="filter" onClick={() => setFilter(withCondition(source, filter))} />
          <Button label="Export" icon="download" disabled={!page} onClick={() => setDialog("export")} />
          {allows(source, "add") && (
            <>
              <Button label="Import" icon="upload" onClick={() => setDialog("import")} />
              <Button label="Add row" icon="plus" disabled={pending.isSaving} onClick={() => edits.add(source.id)} />
            </>
          )}
        </div>
      </header>
      {filter.conditions.length > 0 && <FilterBuilder source={source} filter={filter} onChange={setFilter} />}
      <Grid
        model={model}
        query={query}
        notice={notice()}
        onSort={setSortBy}
        onView={(first, last) => setRange(rangeAround(first, last))}
      />
      {dialog === "export" && (
        <ExportDialog source={source} query={query} totalRows={page?.totalRows ?? 0} onClose={closeDialog} />
      )}
      {dialog === "import" && <ImportDialog source={source} onSaved={reload} onClose={closeDialog} />}
    </section>
  );
}
