import { type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { byteCost, itemCost, structureCost } from "../../model/runtime/heap-cost.ts";
import { binaryReadOptions } from "../../wire/read-options.ts";

/** What a request's message will cost on the heap, worked out before it is parsed. Counting may stop at `most`. */
export type MessageCost = (bytes: Uint8Array, most: number) => number;

/** A message has a property for each of its fields, and a list for each repeated one, however few were sent. */
const messageCost = 500;

/** Even the worst message of this size does no harm, so it is not looked through. */
const smallBytes = 2048;
const smallByteCost = 16;

function costWith(structure: (bytes: Buffer, most: number) => number): MessageCost {
  return ({ buffer, byteOffset, length }, most) =>
    length <= smallBytes
      ? length * smallByteCost
      : length * byteCost + structure(Buffer.from(buffer, byteOffset, length), most);
}

export const jsonCost = costWith((bytes) => structureCost(bytes.toString("latin1"), messageCost));

export function binaryCost(schema: DescMessage): MessageCost {
  return costWith((bytes, most) => {
    const total = { cost: 0, most };
    try {
      addFields(schema, bytes, total, 0);
    } catch {
      // The parser stops at the same place, and says why.
    }
    return total.cost;
  });
}

/** The message in a field, or in the value of a map's entry. */
type Shape = Pick<DescMessage, "fields"> | { readonly mapOf: DescMessage | undefined };

function addFields(
  shape: Shape,
  bytes: Uint8Array,
  total: { cost: number; readonly most: number },
  depth: number,
): void {
  // A map's entry is a level here, and none to the parser.
  if (bytes.length === 0 || depth > 2 * binaryReadOptions.recursionLimit) return;
  const reader = new BinaryReader(bytes);
  while (reader.pos < reader.len && total.cost <= total.most) {
    const [number, type] = reader.tag();
    const field = "fields" in shape ? shape.fields.find((one) => one.number === number) : undefined;
    const inner = "mapOf" in shape ? (number === 2 ? shape.mapOf : undefined) : shapeOf(field);
    // A field that is not known is kept, with a view of its bytes.
    total.cost += "fields" in shape && !field ? 2 * itemCost : itemCost / 4;
    if (inner) {
      // The parser goes by the schema, whatever the tag says.
      const isValue = "mapOf" in inner || inner.typeName === "google.protobuf.Value";
      total.cost += isValue ? itemCost / 2 : messageCost;
      addFields(inner, reader.bytes(), total, depth + 1);
    } else if (type === WireType.LengthDelimited && isPacked(field)) {
      total.cost += reader.bytes().length * smallByteCost;
    } else {
      reader.skip(type, number);
    }
  }
}

function shapeOf(field: DescField | undefined): DescMessage | { mapOf: DescMessage | undefined } | undefined {
  return field?.fieldKind === "map" ? { mapOf: field.message } : field?.message;
}

function isPacked(field: DescField | undefined): boolean {
  return field?.fieldKind === "list" && field.scalar !== ScalarType.STRING && field.scalar !== ScalarType.BYTES;
}

const markCosts = new Uint16Array(256);
for (const mark of "{<") markCosts[mark.charCodeAt(0)] = messageCost;
for (const mark of "[,=&%.") markCosts[mark.charCodeAt(0)] = itemCost;

/** For XML, a form or JSON, in any character set and one inside another: each mark is taken to begin something. */
export const markupCost = costWith((bytes) => {
  let cost = 0;
  for (let at = 0; at < bytes.length; at++) cost += markCosts[bytes[at] as number] as number;
  return cost;
});
