export { createLocalClient, type LocalOptions } from "./local/create-local-client.ts";
