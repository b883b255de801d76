import fc from "fast-check";
import { Temporal } from "temporal-polyfill";
import { describe, expect, it } from "vitest";
import { resolveRelativeDate } from "../../src/model/dates/resolve-relative-date.ts";
import { checkTimeZone } from "../../src/model/dates/wall-clock.ts";
import { relativeDateCases } from "../support/fixtures/criteria-cases.ts";

const at = (base: string, timeZone = "UTC") => ({ now: Date.parse(base), timeZone, firstDayOfWeek: 0 });

describe("relative dates", () => {
  it.each(relativeDateCases)("$id: $value in $timeZone", ({ value, base, rangePosition, result, ...zone }) => {
    expect(resolveRelativeDate(value, { ...zone, now: Date.parse(base) }, rangePosition ?? undefined)).toBe(result);
  });

  it("starts a day that has no midnight at its first moment", () => {
    const calendar = at("2018-11-04T15:00:00Z", "America/Sao_Paulo");
    expect(resolveRelativeDate("$startOfToday", calendar)).toBe("2018-11-04T03:00:00.000000Z");
    expect(resolveRelativeDate("$endOfYesterday", calendar)).toBe("2018-11-04T02:59:59.999999Z");
  });

  it("agrees with Temporal on days and months around daylight-saving changes", () => {
    const zones = fc.constantFrom("America/New_York", "Europe/London", "Australia/Lord_Howe", "America/Havana");
    const changes = fc.constantFrom("2024-03-10", "2024-03-31", "2024-04-07", "2024-10-06", "2024-10-27", "2024-11-03");
    const offsets = fc.tuple(fc.integer({ min: -96, max: 96 }), fc.nat(2));
    const property = fc.property(zones, changes, offsets, (timeZone, day, [halfHours, count]) => {
      const now = Date.parse(day) + halfHours * 1_800_000;
      const ours = (text: string) => Date.parse(resolveRelativeDate(text, { now, timeZone, firstDayOfWeek: 0 }) ?? "");
      const zoned = Temporal.Instant.fromEpochMilliseconds(now).toZonedDateTimeISO(timeZone);
      expect(ours(`+${count}d`)).toBe(zoned.add({ days: count }).epochMilliseconds);
      expect(ours(`-${count}m`)).toBe(zoned.subtract({ months: count }).epochMilliseconds);
      expect(ours(`-${count}D`)).toBe(
        zoned.toPlainDate().subtract({ days: count }).toZonedDateTime(timeZone).epochMilliseconds,
      );
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it.each(["", "$soon", "1d", "+d", "+1x", "+1Mn", "+1.5d", "+1d[", "+1d[x]", "+80c", "-21c", `+${"9".repeat(30)}D`])(
    "does not take %j",
    (text) => expect(resolveRelativeDate(text, at("2024-05-15T00:00:00Z"))).toBeUndefined(),
  );

  it("knows IANA time zones and nothing else", () => {
    const zones = ["UTC", "Asia/Kolkata", "Etc/GMT+5", "Mars/Olympus", "+02:00", ""];
    expect(zones.filter(checkTimeZone)).toEqual(["UTC", "Asia/Kolkata", "Etc/GMT+5"]);
  });
});
