import { importWsdl } from "../../src/integrations/soap/store/import-wsdl.ts";
import { readWsdl } from "../../src/integrations/soap/store/read-wsdl.ts";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { compileRe2 } from "../../src/model/validation/re2-regexp.ts";
import { validateRecord } from "../../src/model/validation/validate-record.ts";
import type { DSRecord } from "../../src/model/values/value.ts";

/** What `dsrpc wsdl --out` would write, compiled as `dsrpc check` does. */
export function importFile(path: string, locations?: Record<string, string>, options = {}) {
  const wsdl = readWsdl(path, locations);
  const { dataSources, fieldTypes } = importWsdl(wsdl, { wsdl: path }, options);
  const descriptors = dataSources.map((source) => ({
    file: source.id,
    descriptor: JSON.parse(JSON.stringify(source)),
  }));
  const catalog = checkProject({ descriptors, fieldTypes });
  return {
    dataSources,
    fieldTypes,
    warnings: [...wsdl.schema.documents.warnings],
    source: (id: string) => dataSources.find((source) => source.id === id),
    /** Each error of an add, as its field and its validator. */
    errorsOf(id: string, values: DSRecord) {
      const source = catalog.sources.get(id);
      if (!source) throw new Error(`There is no source "${id}".`);
      const { errors } = validateRecord(source.fields, values, {
        mode: "add",
        side: "server",
        compileRegexp: compileRe2,
      });
      return errors.map(({ field, validator }) => `${field} ${validator}`);
    },
  };
}
