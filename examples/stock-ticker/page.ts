import { createClient, fetchSchema } from "dsrpc/client";

const url = "http://127.0.0.1:8080";
const db = createClient(await fetchSchema({ url }), { url });

const table = document.querySelector("tbody") as HTMLTableSectionElement;
const state = document.querySelector("output") as HTMLOutputElement;

const stocks = db.source("stock").watch({ sortBy: ["symbol"] });
stocks.subscribe(({ status, records, error }) => {
  state.value = error?.message ?? status;
  table.replaceChildren();
  for (const { symbol, open, price } of records) {
    const change = (Number(price) / Number(open) - 1) * 100;
    const row = table.insertRow();
    row.className = change < 0 ? "down" : "up";
    for (const text of [symbol, Number(price).toFixed(2), `${change.toFixed(2)}%`]) row.insertCell().append(`${text}`);
  }
});
