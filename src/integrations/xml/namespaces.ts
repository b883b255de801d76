export const namespaces = {
  xml: "http://www.w3.org/XML/1998/namespace",
  xmlns: "http://www.w3.org/2000/xmlns/",
  schema: "http://www.w3.org/2001/XMLSchema",
  instance: "http://www.w3.org/2001/XMLSchema-instance",
  wsdl: "http://schemas.xmlsoap.org/wsdl/",
} as const;

export type SoapVersion = "1.1" | "1.2";

export const soapNamespaces = {
  "1.1": {
    binding: "http://schemas.xmlsoap.org/wsdl/soap/",
    envelope: "http://schemas.xmlsoap.org/soap/envelope/",
    encoding: "http://schemas.xmlsoap.org/soap/encoding/",
  },
  "1.2": {
    binding: "http://schemas.xmlsoap.org/wsdl/soap12/",
    envelope: "http://www.w3.org/2003/05/soap-envelope",
    encoding: "http://www.w3.org/2003/05/soap-encoding",
  },
} as const satisfies Record<SoapVersion, object>;

/** The version of SOAP that uses a namespace in that role. */
export function soapVersionOf(
  namespace: string | null,
  role: "binding" | "envelope" | "encoding",
): SoapVersion | undefined {
  return (["1.1", "1.2"] as const).find((version) => soapNamespaces[version][role] === namespace);
}
