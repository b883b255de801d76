import type { JSX } from "preact";

const paths = {
  alert: "M8 2.2 14.2 13H1.8zM8 6.5v3M8 11.2v.1",
  channel: "M2.5 3h11v8H8l-3 2.5V11H2.5z",
  chevron: "m4 6 4 4 4-4",
  close: "m4 4 8 8M12 4l-8 8",
  copy: "M5.5 5.5h8v8h-8zM10.5 3.5v-1h-8v8h1",
  down: "M8 3v10M4.5 9.5 8 13l3.5-3.5",
  download: "M8 2.5v8M5 7.5l3 3 3-3M2.5 11v2.5h11V11",
  filter: "M2.5 4h11M4.5 8h7M6.5 12h3",
  key: "M7.2 8.8a2.8 2.8 0 1 1-4 4 2.8 2.8 0 0 1 4-4L13 3M11 5l2 2",
  logo: "M3.5 4.5h9M3.5 8h9M3.5 11.5h4.5",
  menu: "M2.5 4h11M2.5 8h11M2.5 12h11",
  plus: "M8 3v10M3 8h10",
  refresh: "M13.3 9A5.4 5.4 0 1 1 12 4.3l1.3 1.4M13.5 2.5v3.3h-3.3",
  table: "M2.5 3h11v10h-11zM2.5 6.5h11M6.5 6.5V13",
  up: "M8 13V3M4.5 6.5 8 3l3.5 3.5",
  upload: "M8 10.5v-8M5 5.5l3-3 3 3M2.5 11v2.5h11V11",
};

export type IconName = keyof typeof paths;

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={paths[name]} />
    </svg>
  );
}
