import { createClient, fetchSchema } from "dsrpc/client";

const url = "http://127.0.0.1:8080";
const db = createClient(await fetchSchema({ url }), { url });

// Here people are who they say they are. With a token, show each message's `sender`, which the server sets.
const name = new URLSearchParams(location.search).get("name") ?? "Visitor";
const room = db.channel<{ name: string; text: string }, string>("room:lobby");

const log = document.querySelector("ol") as HTMLOListElement;
const people = document.querySelector("output") as HTMLOutputElement;
const input = document.querySelector("input") as HTMLInputElement;

// The last 50 messages, and then each new one, exactly once, across breaks and restarts.
room.subscribe(
  ({ data }) => {
    const item = log.appendChild(document.createElement("li"));
    item.textContent = `${data.name}: ${data.text}`;
    item.scrollIntoView();
  },
  { last: 50 },
);

room.pins.subscribe((pins) => {
  people.value = pins.map(({ data }) => data).join(", ");
});

input.form?.addEventListener("submit", async (event) => {
  event.preventDefault();
  const text = input.value;
  input.value = "";
  await room.publish({ name, text }).catch((error) => alert(`"${text}" was not sent: ${error.message}`));
});

// A pin stands for as long as this page is connected.
await room.pin(name);
