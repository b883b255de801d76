import type { JSX } from "preact";
import type { DSRecord } from "../../client.ts";
import { type Edit, toRequest } from "../edits/edit.ts";
import { Button } from "../parts/button.tsx";
import { Problem } from "../parts/notice.tsx";
import { linkTo } from "../shell/route.ts";
import { useWorkspace } from "../workspace.ts";

/** Every pending edit, also those whose rows are out of view. */
export function EditList({ list }: { list: readonly Edit[] }): JSX.Element {
  const { edits } = useWorkspace();
  if (list.length === 0) return <p class="hint">Edits to any source wait here, and are saved in one transaction.</p>;
  return (
    <ol class="edits">
      {list.map((edit) => {
        const { operationType, values = {} } = toRequest(edit);
        return (
          <li key={edit.id}>
            <span class={`verb ${operationType}`}>{operationType}</span>
            <div>
              <a href={linkTo({ view: "source", name: edit.dataSource })}>{edit.dataSource}</a>
              <code class="key">{listed(edit.key ?? {}, " ")}</code>
              <code>{listed(values, " = ")}</code>
              {edit.errors.map(({ field, message }) => (
                <Problem key={field + message} text={field ? `${field}: ${message}` : message} />
              ))}
            </div>
            <Button label="Discard this edit" icon="close" look="bare" onClick={() => edits.discard(edit)} />
          </li>
        );
      })}
    </ol>
  );
}

function listed(record: DSRecord, between: string): string {
  const parts = Object.entries(record).map(([name, value]) => name + between + JSON.stringify(value).slice(0, 200));
  return parts.join(", ");
}
