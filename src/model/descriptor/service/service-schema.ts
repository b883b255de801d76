import { z } from "zod";
import type { Value } from "../../values/value.ts";
import type {
  ServiceBindingDescriptor,
  ServiceFieldDescriptor,
  ServiceSettings,
  ServiceSourceDescriptor,
} from "./service-descriptor.ts";

type Schemas<T> = { readonly [K in keyof T]-?: z.ZodType<T[K]> };

const text = z.string().min(1);
const texts = z.record(z.string(), z.string()).optional();
const json: z.ZodType<Value> = z.json();
const values = z.record(z.string(), json).optional();
// Node's timers stop at 32 bits.
const count = z.int32().min(1).optional();

const settings = {
  dataURL: text.optional(),
  headers: texts,
  params: values,
  auth: z
    .discriminatedUnion("type", [
      z.strictObject({ type: z.literal("basic"), username: z.string(), password: z.string() }),
      z.strictObject({ type: z.literal("bearerToken"), authToken: text }),
      z.strictObject({ type: z.literal("wsSecurity"), username: text, password: text, digest: z.boolean().optional() }),
    ])
    .optional(),
  timeoutMs: count,
  maxResponseBytes: count,
  inputFields: z.union([text, z.array(text)], { error: "must be names, as a list or separated by commas" }).optional(),
  recordXPath: text.optional(),
  recordName: text.optional(),
  xmlNamespaces: texts,
  totalRowsXPath: text.optional(),
  nextPageXPath: text.optional(),
  pageSize: count,
  errorXPath: text.optional(),
  fieldErrorsXPath: text.optional(),
  httpMethod: z.enum(["GET", "POST", "PUT", "PATCH", "DELETE"]).optional(),
  requestFormat: z.enum(["json", "xml", "params"]).optional(),
  responseFormat: z.enum(["json", "xml"]).optional(),
  requestTemplate: json.optional(),
  xmlTag: text.optional(),
  totalRowsHeader: text.optional(),
  useFlatFields: z.boolean().optional(),
  headerData: values,
} satisfies Schemas<ServiceSettings>;

/** A schema for each property of a service. A source whose `serverType` is no service may set none of them. */
export const serviceProperties = {
  source: {
    ...settings,
    wsdl: text.optional(),
    wsdlPort: text.optional(),
    wsdlLocations: texts,
  } satisfies Schemas<ServiceSourceDescriptor>,
  binding: { ...settings, wsOperation: text.optional() } satisfies Schemas<ServiceBindingDescriptor>,
  field: { valueXPath: text.optional() } satisfies Schemas<ServiceFieldDescriptor>,
};
