import type { DSRequest, QueueResult } from "../../src/index.ts";

type Rest = Partial<DSRequest>;

export const fetchOf = (dataSource: string, rest: Rest = {}): DSRequest => ({
  dataSource,
  operationType: "fetch",
  ...rest,
});

const withValues =
  (operationType: DSRequest["operationType"]) =>
  (dataSource: string, values?: DSRequest["values"], rest: Rest = {}): DSRequest => ({
    dataSource,
    operationType,
    values,
    ...rest,
  });

export const add = withValues("add");
export const update = withValues("update");
export const validate = withValues("validate");

export const remove = (dataSource: string, match?: DSRequest["match"], rest: Rest = {}): DSRequest => ({
  dataSource,
  operationType: "remove",
  match,
  ...rest,
});

export const custom = (dataSource: string, operationId: string, values?: DSRequest["values"]): DSRequest => ({
  dataSource,
  operationType: "custom",
  operationId,
  values,
});

export const where = (fieldName: string, operator: string, value?: DSRequest["parentNode"]) => ({
  fieldName,
  operator,
  value,
});

export const statuses = ({ responses }: QueueResult) => responses.map(({ status }) => status);

/** The first response of a queue. */
export const first = async (result: Promise<QueueResult>) => (await result).responses[0];

/** The records of a queue's last response. A failure throws, with its message. */
export async function records(running: Promise<QueueResult>) {
  const { queueStatus, responses } = await running;
  if (queueStatus !== "success") throw new Error(responses.find(({ status }) => status === queueStatus)?.message);
  return responses.at(-1)?.records ?? [];
}

export const column = async (name: string, running: Promise<QueueResult>) =>
  (await records(running)).map((record) => record[name]);
