export const serviceNamespace = "urn:operations.smartclient.com";

export const soapOperations = ["fetch", "add", "update", "remove"] as const;
