import { afterAll, beforeAll, expect, it } from "vitest";
import { createServer, type Server } from "../../src/index.ts";
import { fetchOf, records, where } from "../support/requests.ts";
import { loadSample } from "./load-sample.ts";

let chinook: Awaited<ReturnType<typeof loadSample>>;
let server: Server;
beforeAll(async () => {
  chinook = await loadSample("chinook");
  server = await createServer({ database: chinook.url });
});
afterAll(async () => {
  await server.close();
  await chinook.drop();
});

const count = { function: "count" } as const;
const sum = (field: string) => ({ field, function: "sum" }) as const;

const reports = {
  "sales by country": [
    fetchOf("invoice", { groupBy: ["billing_country"], summaries: [sum("total"), count], sortBy: ["-total"] }),
    "SELECT billing_country, sum(total), count(*)::int FROM invoice GROUP BY 1 ORDER BY 2 DESC, 1",
  ],
  "the ten best-selling artists": [
    fetchOf("invoice_line", {
      groupBy: ["track.album.artist.name"],
      summaries: [sum("quantity")],
      sortBy: ["-quantity"],
      endRow: 10,
    }),
    `SELECT artist.name, sum(quantity)::int FROM invoice_line JOIN track USING (track_id) JOIN album USING (album_id)
       JOIN artist USING (artist_id) GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10`,
  ],
  "sales by agent in one year": [
    fetchOf("invoice", {
      criteria: { fieldName: "invoice_date", operator: "betweenInclusive", start: "2023-01-01", end: "2023-12-31" },
      groupBy: ["customer.employee.last_name"],
      summaries: [sum("total"), { field: "total", function: "avg", as: "mean" }],
    }),
    `SELECT employee.last_name, sum(total), avg(total) FROM invoice JOIN customer USING (customer_id)
       JOIN employee ON employee_id = support_rep_id WHERE extract(year FROM invoice_date) = 2023 GROUP BY 1 ORDER BY 1`,
  ],
  "genres with over a hundred tracks": [
    fetchOf("track", {
      groupBy: ["genre.name"],
      summaries: [
        count,
        { field: "milliseconds", function: "min", as: "shortest" },
        { field: "milliseconds", function: "max" },
      ],
      afterWhereCriteria: where("count", "greaterThan", 100),
    }),
    `SELECT genre.name, count(*)::int, min(milliseconds), max(milliseconds) FROM track JOIN genre USING (genre_id)
       GROUP BY 1 HAVING count(*) > 100 ORDER BY 1`,
  ],
  "tracks that never sold, by medium": [
    fetchOf("track", {
      criteria: { operator: "notExists", fieldQuery: { dataSource: "invoice_line" } },
      groupBy: ["media_type.name"],
      summaries: [count],
    }),
    `SELECT media_type.name, count(*)::int FROM track JOIN media_type USING (media_type_id)
       LEFT JOIN invoice_line USING (track_id) WHERE invoice_line_id IS NULL GROUP BY 1 ORDER BY 1`,
  ],
  "customers who spent over 45": [
    fetchOf("customer", {
      outputs: ["last_name"],
      criteria: {
        fieldQuery: { dataSource: "invoice", summaries: [sum("total")] },
        operator: "greaterThan",
        value: 45,
      },
    }),
    "SELECT last_name FROM customer JOIN invoice USING (customer_id) GROUP BY customer_id HAVING sum(total) > 45 ORDER BY customer_id",
  ],
  "customers who bought jazz": [
    fetchOf("customer", {
      outputs: ["email"],
      criteria: {
        operator: "exists",
        fieldQuery: { dataSource: "invoice_line", criteria: where("track.genre.name", "equals", "Jazz") },
      },
    }),
    `SELECT email FROM customer JOIN invoice USING (customer_id) JOIN invoice_line USING (invoice_id) JOIN track USING (track_id)
       JOIN genre USING (genre_id) WHERE genre.name = 'Jazz' GROUP BY customer_id ORDER BY customer_id`,
  ],
  "a page of the tracks that are longer than the average": [
    fetchOf("track", {
      outputs: ["name", "album.title"],
      criteria: {
        fieldName: "milliseconds",
        operator: "greaterThan",
        valueQuery: { dataSource: "track", queryFK: "*none*", summaries: [{ field: "milliseconds", function: "avg" }] },
      },
      sortBy: ["album.title", "-milliseconds"],
      startRow: 40,
      endRow: 60,
    }),
    `SELECT name, title FROM track JOIN album USING (album_id) WHERE milliseconds > (SELECT avg(milliseconds) FROM track)
       ORDER BY title, milliseconds DESC, track_id LIMIT 20 OFFSET 40`,
  ],
  "who reports to each manager": [
    fetchOf("employee", {
      groupBy: ["reports_to.last_name"],
      summaries: [{ field: "first_name", function: "concat" }],
    }),
    `SELECT boss.last_name, string_agg(staff.first_name, ', ' ORDER BY staff.employee_id) FROM employee staff
       LEFT JOIN employee boss ON boss.employee_id = staff.reports_to GROUP BY 1 ORDER BY 1`,
  ],
  "the length of each playlist's rock": [
    fetchOf("playlist_track", {
      criteria: where("track.genre.name", "iContains", "rock"),
      groupBy: ["playlist_id", "playlist.name"],
      summaries: [sum("track.milliseconds"), count],
    }),
    `SELECT playlist_id, playlist.name, sum(milliseconds)::float8, count(*)::int FROM playlist_track JOIN playlist USING (playlist_id)
       JOIN track USING (track_id) JOIN genre USING (genre_id) WHERE genre.name ILIKE '%rock%' GROUP BY 1, 2 ORDER BY 1`,
  ],
} as const;

it.each(Object.entries(reports))("Chinook's report of %s equals hand-written SQL", async (_, [request, text]) => {
  const expected = [...(await chinook.sql.unsafe(text).values())];
  expect(expected.length).toBeGreaterThan(1);
  expect((await records(server.execute({ requests: [request] }))).map(Object.values)).toEqual(expected);
});
