import type { Check } from "../option-checks.ts";

export type SoapOptions = {};

export const soapOptionChecks = {} satisfies Record<keyof SoapOptions, Check>;
