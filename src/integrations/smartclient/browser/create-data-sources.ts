import type { Isc, IscDataSource, Properties } from "./isc.ts";

/** Creates RestDataSources that talk to the server from which this script came. */
export function createDataSources(isc: Isc, definitions: readonly Properties[], bareJson: boolean): void {
  // With `DataSource.load` the script has no element of its own.
  const addresses = [(document.currentScript as HTMLScriptElement | null)?.src, isc.DataSource.loaderURL];
  const loader = addresses.find((address) => address?.includes("/smartclient/loader.js")) ?? "/smartclient/loader.js";
  const dataURL = new URL(loader.replace(/\/loader\.js.*/, ""), document.baseURI);
  if (dataURL.origin !== location.origin) isc.RPCManager.allowCrossDomainCalls = true;

  const common: Properties = {
    dataURL: dataURL.href,
    dataFormat: "json",
    dataProtocol: "postMessage",
    prettyPrintJSON: false,
    requestProperties: { useHttpProxy: false, withCredentials: true },
    ...(bareJson && { jsonPrefix: "", jsonSuffix: "" }),

    // A RestDataSource leaves these properties of a request out.
    transformRequest(this: IscDataSource, request: Properties): unknown {
      const message = this.Super("transformRequest", [request]);
      if (typeof message !== "string") return message;
      const { fieldValueExpressions, outputs, additionalOutputs, validationMode } = request;
      const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
      const more = { fieldValueExpressions, outputs, additionalOutputs, validationMode, timeZone };
      return JSON.stringify({ ...JSON.parse(message), ...more });
    },

    // The client throws, and never answers the request, if an update names a source that the page has not loaded.
    handleRelatedUpdates(updates: readonly { dataSource: string; data: Properties[] }[] | undefined): void {
      for (const update of updates ?? []) {
        const source = isc.DataSource.get(update.dataSource);
        source?.updateCaches({ ...update, data: source.recordsFromObjects(update.data) });
      }
    },
  };
  for (const definition of definitions) {
    if (!isc.DataSource.get(String(definition.ID))) isc.RestDataSource.create(definition, common);
  }
}
