import { type Check, flag } from "../../option-checks.ts";

export interface SoapOptions {
  /** Also serves fetch, add, update and remove for every source as a SOAP service at `/soap`. */
  readonly soap?: boolean;
}

export const soapOptionChecks = { soap: flag } satisfies Record<keyof SoapOptions, Check>;
