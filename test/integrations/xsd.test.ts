import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { translatePattern } from "../../src/integrations/xml/schema/translate-pattern.ts";
import { compileNative } from "../../src/model/validation/native-regexp.ts";
import { compileRe2 } from "../../src/model/validation/re2-regexp.ts";
import { createProject } from "../support/cli.ts";
import { importFile } from "../support/imported-schema.ts";

const schema = (content: string, attributes = 'targetNamespace="urn:a" xmlns:a="urn:a"') =>
  `<schema xmlns="http://www.w3.org/2001/XMLSchema" ${attributes}>${content}</schema>`;
const record = (name: string, elements: string, attributes = "") =>
  `<complexType name="${name}"><sequence>${elements}</sequence>${attributes}</complexType>`;
const restricted = (name: string, base: string, facets: string) =>
  `<simpleType name="${name}"><restriction base="${base}">${facets}</restriction></simpleType>`;
const imported = (content: string, others = {}) =>
  importFile(join(createProject({ "main.xsd": schema(content), ...others }), "main.xsd"));

describe("restrictions", () => {
  it.each([
    ["string", '<minLength value="2"/><maxLength value="3"/>', ["ab", "abc"], ["a", "abcd"]],
    ["string", '<enumeration value="x"/><enumeration value="y"/>', ["x", "y"], ["z"]],
    ["string", '<pattern value="\\d{2}"/><pattern value="[a-c]"/>', ["12", "b"], ["123", "12b"]],
    ["int", '<minInclusive value="1"/><maxExclusive value="10"/>', [1, 9], [0, 10, 1.5]],
    ["int", '<enumeration value="01"/><enumeration value="2"/>', [1, 2], [3]],
    ["unsignedByte", "", [0, 255], [-1, 256]],
    ["long", '<maxInclusive value="9007199254740993"/>', ["9007199254740993"], ["9007199254740994"]],
    ["decimal", '<totalDigits value="4"/>', ["1234", "-0.1234", "12.340", "1200"], ["12345", "123.45", "0.00001"]],
    ["decimal", '<fractionDigits value="2"/>', ["1.25"], ["1.255"]],
    ["date", '<minExclusive value="2020-01-01Z"/>', ["2020-01-02"], ["2020-01-01"]],
    ["time", '<maxInclusive value="13:00:00+01:00"/>', ["12:00:00"], ["12:00:01"]],
    ["hexBinary", '<length value="2"/>', ["0aFF"], ["0a", "zzzz"]],
  ])("of %s by %s become validators", (base, facets, good, bad) => {
    const { errorsOf, warnings } = imported(
      restricted("t", base, facets) + record("r", '<element name="v" type="a:t"/>'),
    );
    expect([...good, ...bad].filter((v) => errorsOf("r", { v }).length === 0)).toEqual(good);
    expect(warnings).toEqual([]);
  });

  it("add up along a chain of named types", () => {
    const { fieldTypes, errorsOf } = imported(
      restricted("short", "string", '<maxLength value="3"/>') +
        restricted("code", "a:short", '<pattern value="[A-Z]+"/>') +
        record("r", '<element name="v" type="a:code"/>'),
    );
    expect(fieldTypes[1]).toMatchObject({ name: "code", inheritsFrom: "short" });
    expect(errorsOf("r", { v: "abcd" })).toEqual(["v lengthRange", "v regexp"]);
  });
});

describe("patterns", () => {
  it.each([
    ["^a$", ["^a$"], ["a"]],
    ["a|b", ["a"], ["ab"]],
    ["[a-z-[aeiou]]+", ["xyz"], ["xaz"]],
    ["[a-z-[^x]]", ["x"], ["y"]],
    ["\\i\\c*", ["é-1", "_a.b"], ["1a", "a b"]],
    ["\\w\\W", ["é-"], ["_-", "aa"]],
    ["\\d\\-[A-Z]", ["٣-A"], ["a-A"]],
    ["[\\S ]+", ["a b"], ["a\tb"]],
    ["\\s.", [" \u2028"], ["\u00a0a", " \n"]],
    ["\\p{IsBasicLatin}\\p{Lu}", ["aÉ"], ["éÉ"]],
  ])("give %s the meaning that it has in XML Schema, on the server and in a browser", (pattern, good, bad) => {
    for (const compile of [compileRe2, compileNative]) {
      const regexp = compile(translatePattern([pattern]));
      expect([...good, ...bad].filter((text) => regexp.test(text))).toEqual(good);
    }
  });
});

describe("complex types", () => {
  it("keep attributes, nesting, repetition and extension", () => {
    const { source, errorsOf } = imported(`
      ${record("line", '<element name="count" type="int"/>', '<attribute name="unit" type="string" fixed="kg"/>')}
      ${record("paper", '<element name="id" type="string"/>', '<attribute name="id" type="int" use="required"/>')}
      <complexType name="order"><complexContent><extension base="a:paper"><sequence>
        <element name="line" type="a:line" maxOccurs="unbounded"/>
        <element name="note" type="string" nillable="true"/>
        <element name="price" minOccurs="0"><complexType><simpleContent><extension base="decimal">
          <attribute name="currency" type="string"/>
        </extension></simpleContent></complexType></element>
      </sequence></extension></complexContent></complexType>`);
    expect(source("order")).toMatchObject({
      inheritsFrom: "paper",
      fields: [
        { name: "line", type: "line", multiple: true, required: true },
        { name: "note", type: "text" },
        { name: "price", fields: [{ name: "value", type: "decimal" }, { name: "currency" }] },
      ],
    });
    expect(errorsOf("order", { id: "a", line: [{ count: 1 }, { unit: "lb" }] })).toEqual([
      "id_2 required",
      "line[1].count required",
      "line[1].unit inSet",
    ]);
  });

  it("take in groups and the elements that may stand in for another", () => {
    const { source } = imported(`
      <element name="pet" type="string" abstract="true"/>
      <element name="cat" substitutionGroup="a:pet"/><element name="dog" substitutionGroup="a:pet"/>
      <group name="g"><sequence><element ref="a:pet"/></sequence></group>
      <attributeGroup name="ag"><attribute name="tags" type="NMTOKENS"/></attributeGroup>
      ${record("r", '<group ref="a:g"/>', '<attributeGroup ref="a:ag"/>')}`);
    expect(source("r")?.fields).toEqual([
      { name: "cat", type: "text" },
      { name: "dog", type: "text" },
      { name: "tags", type: "text", multiple: true },
    ]);
  });

  it("get names of their own where namespaces or built-in types had them apart", () => {
    const { dataSources, fieldTypes, source } = imported(
      `<import namespace="urn:b" schemaLocation="sub/b.xsd"/>${restricted("text", "string", "")}
       ${record("item", '<element name="other" type="b:item" xmlns:b="urn:b"/>')}`,
      { "sub/b.xsd": schema(record("item", ""), 'targetNamespace="urn:b"') },
    );
    expect([...dataSources, ...fieldTypes].map((it) => ("id" in it ? it.id : it.name))).toEqual([
      "item",
      "item_2",
      "text_2",
    ]);
    expect(source("item_2")?.fields).toMatchObject([{ name: "other", type: "item" }]);
  });
});

describe("other files", () => {
  it("are included in the namespace of the file that includes them, even in a circle", () => {
    const part = `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:include schemaLocation="main.xsd"/>
      <xs:simpleType name="n"><xs:restriction base="xs:byte"/></xs:simpleType>
      <xs:simpleType name="m"><xs:restriction base="n"/></xs:simpleType></xs:schema>`;
    const { errorsOf, warnings } = imported(
      `<include schemaLocation="a part.xsd"/>${record("r", '<element name="v" type="a:m"/>')}`,
      { "a part.xsd": part },
    );
    expect([errorsOf("r", { v: 128 }), warnings]).toEqual([["v integerRange"], []]);
  });

  it("are named and not fetched when they are remote, unless they are mapped to a copy", () => {
    const address = "https://schemas.example/b.xsd";
    const folder = createProject({
      "main.xsd": schema(`<import namespace="urn:b" schemaLocation="${address}"/>`),
      "copy.xsd": schema(record("b", ""), 'targetNamespace="urn:b"'),
    });
    expect(importFile(join(folder, "main.xsd")).warnings).toEqual([expect.stringContaining(`${address} is remote`)]);
    expect(importFile(join(folder, "main.xsd"), { [address]: join(folder, "copy.xsd") }).source("b")).toBeDefined();
  });
});

describe("what is not supported", () => {
  it.each([
    [record("r", "<any/>"), "main.xsd: r: <any> is not supported"],
    [record("r", "", "<anyAttribute/>"), "r: <anyAttribute> is not supported"],
    [record("r", "", '<assert test="1"/>'), "r: <assert> is not supported"],
    ['<complexType name="r" mixed="true"/>', "r: mixed content"],
    ['<simpleType name="u"><union memberTypes="int date"/></simpleType>', "u: a union"],
    [record("r", '<choice><element name="a"/><element name="b"/></choice>'), "r: a choice"],
    [record("r", '<element name="a" maxOccurs="3"/>'), "r.a: the number of repeats, from 1 to 3"],
    [record("r", '<element name="a" type="a:r"/>'), "r.a: it leads back"],
    [record("r", '<element name="a" type="a:lost"/>'), '"a:lost" is not defined'],
    ['<element name="e" type="string"><unique name="u"/></element>', "e: <unique> is not checked"],
    [restricted("t", "string", '<pattern value="\\p{IsGreek}"/>'), "\\p{IsGreek} is not supported"],
    [restricted("t", "string", '<pattern value="a{1001}"/>'), "the pattern a{1001} is not checked"],
    [restricted("t", "duration", '<maxInclusive value="P1D"/>'), 'maxInclusive="P1D" is not checked'],
  ])("is named, and the rest is imported: %s", (content, warning) => {
    expect(imported(content).warnings).toEqual([expect.stringContaining(warning)]);
  });

  it.each([
    [schema('<include schemaLocation="lost.xsd"/>'), "lost.xsd cannot be read: there is no such file"],
    ["<schema>\n<a></schema>", "not well-formed XML, at line 2"],
    ["<html/>", "is neither WSDL 1.1 nor XML Schema"],
    [schema(restricted("t", "a:t", "")), "t: the simpleType is defined by itself"],
    [`<!DOCTYPE schema [<!ENTITY e SYSTEM "other.txt">]>${schema("&e;")}`, "external entity"],
  ])("stops the import when the file cannot be used: %s", (content, message) => {
    const folder = createProject({ "main.xsd": content, "other.txt": "text" });
    expect(() => importFile(join(folder, "main.xsd"))).toThrow(message);
  });
});
