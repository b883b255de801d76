import { defineConfig } from "dsrpc";

// A chat needs no table of its own: the server keeps the messages of a channel.
export default defineConfig({
  allowedOrigins: ["http://127.0.0.1:8000"],
  channels: [{ pattern: "room:*", read: "anyone", write: "anyone", retention: { maxMessages: 1000 } }],
});
