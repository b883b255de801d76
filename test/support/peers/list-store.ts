import { matchesCriteria } from "../../../src/model/criteria/evaluate/record-scope.ts";
import { storeOperators } from "../../../src/model/custom-store.ts";
import { RequestError } from "../../../src/model/errors.ts";
import { compareValues } from "../../../src/model/values/compare-values.ts";

/** The least that a store can be: lists that are returned whole, and writes that cannot be undone. */
export function listStore(lists = {}) {
  const listOf = ({ source }) => (lists[source.id] ??= []);
  const indexOf = (key, context) =>
    listOf(context).findIndex((record) => Object.entries(key).every(([name, value]) => record[name] === value));
  return {
    fetch: (_query, context) => listOf(context).toReversed(),
    add(values, context) {
      if (indexOf({ id: values.id }, context) >= 0) {
        throw new RequestError("Taken", { errors: [{ field: "id", validator: "isUnique", message: "Taken" }] });
      }
      listOf(context).push(values);
    },
    update: ({ key, values }, context) => Object.assign(listOf(context)[indexOf(key, context)], values),
    remove: ({ key }, context) => listOf(context).splice(indexOf(key, context), 1),
  };
}

/** A store that filters, sorts and pages by itself, and like many services gives at most three records at a time. */
export function pagingStore(lists = {}) {
  const store = listStore(lists);
  return {
    ...store,
    abilities: { filter: storeOperators, sort: true, page: true },
    fetch({ criteria, sort, range }, context) {
      const { fields } = context.source;
      const passes = (record, criterion) =>
        (record[criterion.fieldName] ?? null) === null
          ? criterion.operator === "isNull"
          : matchesCriteria(record, criterion, fields);
      const order = (a, b, { fieldName, descending }) => {
        const [x = null, y = null] = [a[fieldName], b[fieldName]];
        const field = fields.find(({ name }) => name === fieldName);
        const result = x === null || y === null ? Number(x === null) - Number(y === null) : compareValues(x, y, field);
        return descending ? -result : result;
      };
      const all = store
        .fetch({}, context)
        .filter((record) => criteria.every((criterion) => passes(record, criterion)))
        .sort((a, b) => sort.reduce((result, key) => result || order(a, b, key), 0));
      return { records: all.slice(range.startRow, Math.min(range.endRow, range.startRow + 3)), totalRows: all.length };
    },
  };
}
