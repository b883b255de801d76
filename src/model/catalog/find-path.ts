import { invalidRequest } from "../errors.ts";
import { didYouMean } from "../nearest-name.ts";
import type { DataSource, Hop, Relation } from "./catalog.ts";

export interface PathOptions {
  /** Follows a source's relation to itself towards the children. The default is towards the parent. */
  readonly many?: boolean;
  /** What errors call the setting that `via` comes from. The default is `includeVia`. */
  readonly setting?: string;
}

interface Route {
  readonly end: DataSource;
  readonly hops: readonly Hop[];
  /** How many of the names in `via` the hops have used, in order. */
  readonly used: number;
}

interface Search extends PathOptions {
  readonly via: readonly string[];
  readonly visible: (relation: Relation) => boolean;
  /** Where to take the inherited children in place of its own. */
  readonly heir?: DataSource;
}

/** Enough to tell that a choice is ambiguous and to show it. The number of all routes can be exponential. */
const maxRoutes = 5;

/**
 * The hops that lead from a source through the named ones in turn. Where two are not neighbours, they are joined by
 * the shortest chain that goes only towards parents or only towards children. `via` names foreign keys to follow.
 */
export function findPath(
  from: DataSource,
  through: readonly string[],
  via: readonly string[] = [],
  visible: (relation: Relation) => boolean = () => true,
  options: PathOptions = {},
): Hop[] {
  const search: Search = { ...options, setting: options.setting ?? "includeVia", via, visible };
  let route: Route = { end: from, hops: [], used: 0 };
  for (const id of through) route = extend(route, id, search);
  if (route.used < via.length) {
    const way = `from "${from.id}" to "${route.end.id}"`;
    throw invalidRequest(`${search.setting} names "${via[route.used]}", which is no foreign key on the way ${way}.`);
  }
  return [...route.hops];
}

/** The source at which a hop arrives. */
export function hopTarget({ relation, toMany }: Hop): DataSource {
  return toMany ? relation.child : relation.parent;
}

function extend(start: Route, id: string, search: Search): Route {
  const from = start.end;
  const directions = from.id === id ? [search.many ?? false] : [false, true];
  const reached = new Set<string>();
  const own = directions.flatMap((toMany) => shortestRoutes(start, id, toMany, search, reached));
  // As a last resort, so that an heir makes no other way ambiguous.
  const found = own.length > 0 ? own : shortestRoutes(start, id, true, { ...search, heir: from }, reached);
  const shortest = Math.min(...found.map(({ hops }) => hops.length));
  const [route, ...rivals] = bestRoutes(found.filter(({ hops }) => hops.length === shortest));
  if (!route) throw invalidRequest(`"${from.id}" has no relation to "${id}".${didYouMean(id, reached)}`);
  if (rivals.length === 0) return route;
  const choices = [route, ...rivals].map(({ hops }) => `"${hops.slice(start.hops.length).map(keyName).join(".")}"`);
  throw invalidRequest(
    `"${from.id}" is related to "${id}" in several ways. Choose one with ${search.setting}: ${choices.join(" or ")}.`,
  );
}

function shortestRoutes(start: Route, id: string, toMany: boolean, search: Search, reached: Set<string>): Route[] {
  const seen = new Set([start.end.id]);
  let frontier = [start];
  while (frontier.length > 0) {
    const next = new Map<string, Route[]>();
    for (const route of frontier.flatMap((route) => steps(route, toMany, search))) {
      next.set(route.end.id, bestRoutes([...(next.get(route.end.id) ?? []), route]));
    }
    const arrived = next.get(id);
    if (arrived) return arrived;
    // A source is its own relative only directly: a round trip through others is never what was meant.
    if (start.end.id === id) break;
    frontier = [...next].flatMap(([end, routes]) => (seen.has(end) ? [] : routes));
    for (const end of next.keys()) {
      seen.add(end);
      reached.add(end);
    }
  }
  return [];
}

function steps({ end, hops, used }: Route, toMany: boolean, { via, visible, heir }: Search): Route[] {
  const children = end === heir ? end.inheritedChildren : end.children;
  return (toMany ? children : end.parents).filter(visible).map((relation) => {
    const hop = { relation, toMany };
    const named = relation.childFields.some(({ name }) => name === via[used]);
    return { end: hopTarget(hop), hops: [...hops, hop], used: named ? used + 1 : used };
  });
}

function bestRoutes(routes: readonly Route[]): Route[] {
  const most = Math.max(...routes.map(({ used }) => used));
  return routes.filter(({ used }) => used === most).slice(0, maxRoutes);
}

/** The last field, because composite keys tend to share their first one, such as a tenant. */
function keyName({ relation }: Hop): string | undefined {
  return relation.childFields.at(-1)?.name;
}
