import { toBinary } from "@bufbuild/protobuf";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import type { Value } from "@bufbuild/protobuf/wkt";
import { DSResponseSchema } from "../../gen/dsrpc/v1/response_pb.ts";
import type { Column, Table } from "../../gen/dsrpc/v1/table_pb.ts";
import type { DSResponse, QueueResult } from "../model/response.ts";
import { statusEnum } from "./enums.ts";
import { responseToMessage } from "./result-message.ts";
import { recordsToTable } from "./table-message.ts";

/** A writer keeps its buffer for the next reply, unless that has grown past this. */
const maxKeptBytes = 256 * 1024;
let spare: BinaryWriter | undefined;

const { Varint, LengthDelimited } = WireType;

/**
 * An `ExecuteResponse` in binary, with records as tables: the bytes that `toBinary` makes of `resultToMessage`, which
 * saves a tenth of a small call. Only the usual response is written here, and the generated code takes any other.
 */
export function resultToTableBytes({ queueStatus, responses }: QueueResult): Uint8Array<ArrayBuffer> {
  // The spare writer is taken out, so that it is not reused if encoding fails half way.
  const writer = spare ?? new BinaryWriter();
  spare = undefined;
  writer.tag(1, Varint).uint32(statusEnum.toNumber(queueStatus));
  for (const response of responses) {
    writer.tag(2, LengthDelimited);
    if (isUsual(response)) writeResponse(writer.fork(), response).join();
    else writer.bytes(toBinary(DSResponseSchema, responseToMessage(response, "table")));
  }
  const bytes = writer.finish();
  if (bytes.length <= maxKeptBytes) spare = writer;
  return bytes;
}

function isUsual({ status, message, errors, relatedUpdates, invalidateCache, created }: DSResponse): boolean {
  return status === "success" && !message && !errors && !relatedUpdates && !invalidateCache && !created;
}

function writeResponse(writer: BinaryWriter, response: DSResponse): BinaryWriter {
  const { requestId, startRow, endRow, totalRows, affectedRows, nextPageToken } = response;
  writer.tag(1, Varint).uint32(statusEnum.toNumber(response.status));
  if (requestId) writer.tag(3, LengthDelimited).string(requestId);
  if (startRow) writer.tag(4, Varint).uint32(startRow);
  if (endRow !== undefined) writer.tag(5, Varint).uint32(endRow);
  if (totalRows !== undefined) writer.tag(6, Varint).uint32(totalRows);
  if (affectedRows) writer.tag(7, Varint).uint32(affectedRows);
  writeTable(writer.tag(9, LengthDelimited).fork(), recordsToTable(response.records)).join();
  if (nextPageToken) writer.tag(10, LengthDelimited).string(nextPageToken);
  return writer;
}

function writeTable(writer: BinaryWriter, { rowCount, columns }: Table): BinaryWriter {
  if (rowCount > 0) writer.tag(1, Varint).uint32(rowCount);
  for (const column of columns) writeColumn(writer.tag(2, LengthDelimited).fork(), column).join();
  return writer;
}

function writeColumn(writer: BinaryWriter, column: Column): BinaryWriter {
  if (column.name) writer.tag(1, LengthDelimited).string(column.name);
  writer.tag(2, Varint).uint32(column.kind);
  writePacked(writer, 3, column.nullRows, writer.uint32);
  writePacked(writer, 4, column.absentRows, writer.uint32);
  for (const text of column.strings) writer.tag(5, LengthDelimited).string(text);
  writePacked(writer, 6, column.integers, writer.sint32);
  writePacked(writer, 7, column.numbers, writer.double);
  writePacked(writer, 8, column.booleans, writer.bool);
  for (const value of column.values) writeValue(writer.tag(9, LengthDelimited).fork(), value).join();
  return writer;
}

/** Included records travel as these, many to a reply. */
function writeValue(writer: BinaryWriter, { kind }: Value): BinaryWriter {
  switch (kind.case) {
    case "numberValue":
      return writer.tag(2, WireType.Bit64).double(kind.value);
    case "stringValue":
      return writer.tag(3, LengthDelimited).string(kind.value);
    case "boolValue":
      return writer.tag(4, Varint).bool(kind.value);
    case "structValue":
      writer.tag(5, LengthDelimited).fork();
      for (const [name, item] of Object.entries(kind.value.fields)) {
        writer.tag(1, LengthDelimited).fork().tag(1, LengthDelimited).string(name);
        writeValue(writer.tag(2, LengthDelimited).fork(), item).join().join();
      }
      return writer.join();
    case "listValue":
      writer.tag(6, LengthDelimited).fork();
      for (const item of kind.value.values) writeValue(writer.tag(1, LengthDelimited).fork(), item).join();
      return writer.join();
    default:
      return writer.tag(1, Varint).uint32(0);
  }
}

function writePacked<Item>(
  writer: BinaryWriter,
  field: number,
  items: readonly Item[],
  write: (item: Item) => void,
): void {
  if (items.length === 0) return;
  writer.tag(field, LengthDelimited).fork();
  for (const item of items) write.call(writer, item);
  writer.join();
}
