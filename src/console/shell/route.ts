import { useEffect, useState } from "preact/hooks";

export interface Route {
  readonly view: "source" | "channel";
  /** Empty when none is chosen. */
  readonly name: string;
}

export function linkTo({ view, name }: Route): string {
  return `#${new URLSearchParams({ [view]: name })}`;
}

function currentRoute(): Route {
  const parameters = new URLSearchParams(location.hash.slice(1));
  const view = parameters.has("channel") ? "channel" : "source";
  return { view, name: parameters.get(view) ?? "" };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = (): void => setRoute(currentRoute());
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}
