// A bare broadcast: whatever is posted goes to every socket, and nothing is stored.
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { WebSocketServer } from "ws";
import { listen } from "./child.js";

const server = createServer(async (request, response) => {
  const message = await text(request);
  for (const client of sockets.clients) client.send(message);
  response.end("{}");
});
const sockets = new WebSocketServer({ server });
listen(server);
