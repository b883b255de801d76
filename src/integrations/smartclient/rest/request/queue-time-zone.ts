import type { Criteria } from "../../../../model/criteria/criteria.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import type { DSRequest } from "../../../../model/request.ts";
import { isRecord } from "../../../../model/values/value.ts";

/** Zones that keep an offset of a part of an hour all year. Whole hours have zones of their own. */
const zonesByOffset = new Map([
  ["-09:30", "Pacific/Marquesas"],
  ["+03:30", "Asia/Tehran"],
  ["+04:30", "Asia/Kabul"],
  ["+05:30", "Asia/Kolkata"],
  ["+05:45", "Asia/Kathmandu"],
  ["+06:30", "Asia/Yangon"],
  ["+08:45", "Australia/Eucla"],
  ["+09:30", "Australia/Darwin"],
]);

/** The zone for relative dates that the client left to the server. Each carries the browser's offset from UTC. */
export function queueTimeZone(requests: readonly DSRequest[]): string | undefined {
  const [offset] = requests.flatMap(({ criteria }) => (criteria ? offsetsIn(criteria) : []));
  if (offset === undefined) return undefined;
  const [, sign, hours] = /^([+-])(\d\d):00$/.exec(offset) ?? [];
  // The signs in these names are the reverse of the usual ones.
  const zone = sign ? `Etc/GMT${sign === "+" ? "-" : "+"}${Number(hours)}` : zonesByOffset.get(offset);
  if (zone) return zone;
  throw invalidRequest(`No time zone is known for the offset ${offset}. Turn autoConvertRelativeDates on.`);
}

function offsetsIn({ value, start, end, criteria = [], fieldQuery, valueQuery }: Criteria): string[] {
  const own = [value, start, end].map((operand) => (isRecord(operand) ? operand.browserTZ : undefined));
  const parts = [...criteria, fieldQuery?.criteria, valueQuery?.criteria].filter((part) => part !== undefined);
  return [...own.filter((offset) => typeof offset === "string"), ...parts.flatMap(offsetsIn)];
}
