import type { Feature, Route } from "../../feature.ts";

/** The four operations as a SOAP service, for those who opt in. Its WSDL names no source, so anyone may read it. */
export const soapFeature: Feature = (context) => {
  if (!context.options.soap) return {};
  const description: Route = {
    matches: (path, { method }) => path === "/soap" && method === "GET",
    isPublic: true,
    handle: async (call) => (await import("./serve-wsdl.ts")).serveWsdl(call),
  };
  const operations: Route = {
    matches: (path, { method }) => path === "/soap" && method === "POST",
    handle: async (call) => (await import("./serve-call.ts")).serveCall(call, context),
  };
  return { routes: [description, operations] };
};
