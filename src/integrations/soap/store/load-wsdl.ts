import type { WebService, WsdlOptions } from "./web-service.ts";

export type { WebService, WsdlOptions };

/** Reads a WSDL 1.1 file from disk, with what it imports and includes. It throws a `SetupError` if it cannot. */
export async function loadWsdl(path: string | URL, options: WsdlOptions = {}): Promise<WebService> {
  return (await import("./web-service.ts")).createWebService(path, options);
}
