// Written by `dsrpc generate`. Run it again instead of editing this file.
import type * as dsrpc from "dsrpc/client";

export interface Customer {
  id: number;
  name: string;
  region: "north" | "east" | "south" | "west" | null;
}

export interface CustomerAdd {
  id?: number;
  name: string;
  region?: "north" | "east" | "south" | "west" | null;
}

export interface CustomerUpdate {
  id?: number;
  name?: string;
  region?: "north" | "east" | "south" | "west" | null;
}

export interface Note {
  id: number;
  customerId: number;
  author: string | null;
  text: string;
}

export interface NoteAdd {
  id?: number;
  customerId: number;
  author?: string | null;
  text: string;
}

export interface NoteUpdate {
  id?: number;
  customerId?: number;
  author?: string | null;
  text?: string;
}

export interface OrderItem {
  id: number;
  orderId: number;
  productId: number;
  product: string | null;
  price: string | null;
  quantity: number;
}

export interface OrderItemAdd {
  id?: number;
  orderId: number;
  productId: number;
  quantity: number;
}

export interface OrderItemUpdate {
  id?: number;
  orderId?: number;
  productId?: number;
  quantity?: number;
}

export interface Order {
  id: number;
  customerId: number;
  customer: string | null;
  status: "open" | "shipped" | "cancelled" | null;
  placed: string | null;
}

export interface OrderAdd {
  id?: number;
  customerId: number;
  status?: "open" | "shipped" | "cancelled" | null;
}

export interface OrderUpdate {
  id?: number;
  customerId?: number;
  status?: "open" | "shipped" | "cancelled" | null;
}

export interface Product {
  id: number;
  name: string;
  price: string;
  cost?: string | null;
}

export interface ProductAdd {
  id?: number;
  name: string;
  price: string | number;
  cost?: string | number | null;
}

export interface ProductUpdate {
  id?: number;
  name?: string;
  price?: string | number;
  cost?: string | number | null;
}

export interface AuditOrder {
  id: number | null;
  customerId: number | null;
  status: "open" | "shipped" | "cancelled" | null;
  placed: string | null;
  audit_revision: string;
  audit_operationType: string | null;
  audit_modifier: string | null;
  audit_changeTime: string | null;
  audit_changedFields: string[] | null;
}

export interface Sources {
  customer: {
    record: Customer;
    key: number | { id: number };
    fieldTypes: { id: "sequence"; name: "text"; region: "enum" };
    fetch: { "": { record: Customer } };
    add: { "": { record: Customer; values: CustomerAdd } };
    update: { "": { record: Customer; values: CustomerUpdate } };
    remove: { "": { record: Customer } };
    relations: {
      note: { source: Sources["note"]; many: true; foreignKey: "customerId" };
      order: { source: Sources["order"]; many: true; foreignKey: "customerId" };
    };
    paths: {
      steps: {
        note: Sources["note"];
        order: Sources["order"];
        orderItem: Sources["orderItem"];
      };
      depth: 3;
    };
  };
  note: {
    record: Note;
    key: number | { id: number };
    fieldTypes: { id: "sequence"; customerId: "integer"; author: "text"; text: "text" };
    fetch: { "": { record: Note } };
    add: { "": { record: Note; values: NoteAdd } };
    update: { "": { record: Note; values: NoteUpdate } };
    remove: { "": { record: Note } };
    relations: {
      customer: { source: Sources["customer"]; many: false };
    };
    paths: {
      steps: {
        customer: Sources["customer"];
        customerId: Sources["customer"];
      };
      depth: 3;
    };
  };
  orderItem: {
    record: OrderItem;
    key: number | { id: number };
    fieldTypes: { id: "sequence"; orderId: "integer"; productId: "integer"; product: "text"; price: "decimal"; quantity: "integer" };
    fetch: {
      "": { record: OrderItem };
      unusual: { record: OrderItem };
    };
    add: {
      "": { record: OrderItem; values: OrderItemAdd };
      toLastOrder: { record: OrderItem; values: Omit<OrderItemAdd, "orderId"> };
    };
    update: { "": { record: OrderItem; values: OrderItemUpdate } };
    remove: { "": { record: OrderItem } };
    relations: {
      order: { source: Sources["order"]; many: false };
      product_by_productId: { source: Sources["product"]; many: false };
    };
    paths: {
      steps: {
        order: Sources["order"];
        product: Sources["product"];
        customer: Sources["customer"];
        orderId: Sources["order"];
        productId: Sources["product"];
      };
      depth: 3;
    };
  };
  order: {
    record: Order;
    key: number | { id: number };
    fieldTypes: { id: "sequence"; customerId: "integer"; customer: "text"; status: "enum"; placed: "datetime" };
    fetch: { "": { record: Order } };
    add: { "": { record: Order; values: OrderAdd } };
    update: { "": { record: Order; values: OrderUpdate } };
    remove: { "": { record: Order } };
    custom: { repeat: { record: Partial<Order> & { [name: string]: unknown }; values: { id?: number; customerId?: number; customer?: string | null; status?: "open" | "shipped" | "cancelled" | null; placed?: string | Date | null; [name: string]: unknown } } };
    relations: {
      customer_by_customerId: { source: Sources["customer"]; many: false };
      orderItem: { source: Sources["orderItem"]; many: true; foreignKey: "orderId" };
    };
    paths: {
      steps: {
        customer: Sources["customer"];
        orderItem: Sources["orderItem"];
        customerId: Sources["customer"];
      };
      depth: 3;
    };
  };
  product: {
    record: Product;
    key: number | { id: number };
    fieldTypes: { id: "sequence"; name: "text"; price: "decimal"; cost: "decimal" };
    fetch: { "": { record: Product } };
    add: { "": { record: Product; values: ProductAdd } };
    update: { "": { record: Product; values: ProductUpdate } };
    remove: { "": { record: Product } };
    relations: {
      orderItem: { source: Sources["orderItem"]; many: true; foreignKey: "productId" };
    };
    paths: {
      steps: {
        orderItem: Sources["orderItem"];
      };
      depth: 3;
    };
  };
  audit_order: {
    record: AuditOrder;
    key: string | number | bigint | { audit_revision: string | number | bigint };
    fieldTypes: { id: "integer"; customerId: "integer"; status: "enum"; placed: "datetime"; audit_revision: "bigint"; audit_operationType: "text"; audit_modifier: "text"; audit_changeTime: "datetime"; audit_changedFields: "text" };
    fetch: { "": { record: AuditOrder } };
    paths: {
      steps: {};
      depth: 3;
    };
  };
}

export const schema: dsrpc.Schema<Sources> = {
  dataSources: [
    {
      id: "customer",
      title: "Customer",
      titleField: "name",
      fields: [
        { name: "id", title: "ID", type: "sequence", multiple: false, primaryKey: true, required: false, nullable: false, hasDefault: true, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
        { name: "name", title: "Name", type: "text", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, length: 80, ordered: false, validators: [] },
        { name: "region", title: "Region", type: "enum", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, valueMap: [{ value: "north", label: "north" }, { value: "east", label: "east" }, { value: "south", label: "south" }, { value: "west", label: "west" }], ordered: false, validators: [] },
      ],
      relations: [
        { name: "note", dataSource: "note", via: "customerId", many: true },
        { name: "order", dataSource: "order", via: "customerId", many: true },
      ],
      operations: [
        { operationType: "fetch", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "add", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "update", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "remove", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "validate", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
      ],
      defaultTextMatchStyle: "exactCase",
      strictSQLFiltering: false,
      allowAdvancedCriteria: true,
      allowAggregation: true,
      live: false,
      uniqueKeys: [
        { fields: ["name"], ignoresCaseOf: "name" },
      ],
    },
    {
      id: "note",
      title: "Note",
      fields: [
        { name: "id", title: "ID", type: "sequence", multiple: false, primaryKey: true, required: false, nullable: false, hasDefault: true, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
        { name: "customerId", title: "Customer ID", type: "integer", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, foreignKey: "customer.id", validators: [] },
        { name: "author", title: "Author", type: "text", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: true, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
        { name: "text", title: "Text", type: "text", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
      ],
      relations: [
        { name: "customer", dataSource: "customer", via: "customerId", many: false },
      ],
      operations: [
        { operationType: "fetch", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "add", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "update", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "remove", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "validate", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
      ],
      defaultTextMatchStyle: "exactCase",
      strictSQLFiltering: false,
      allowAdvancedCriteria: true,
      allowAggregation: true,
      live: false,
    },
    {
      id: "orderItem",
      title: "Order Item",
      fields: [
        { name: "id", title: "ID", type: "sequence", multiple: false, primaryKey: true, required: false, nullable: false, hasDefault: true, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
        { name: "orderId", title: "Order ID", type: "integer", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, foreignKey: "order.id", validators: [] },
        { name: "productId", title: "Product ID", type: "integer", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, foreignKey: "product.id", validators: [] },
        { name: "product", title: "Product", type: "text", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, length: 80, ordered: false, validators: [] },
        { name: "price", title: "Price", type: "decimal", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "quantity", title: "Quantity", type: "integer", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [{ type: "integerRange", min: 1 }] },
      ],
      relations: [
        { name: "order", dataSource: "order", via: "orderId", many: false },
        { name: "product_by_productId", dataSource: "product", via: "productId", many: false },
      ],
      operations: [
        { operationType: "fetch", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "fetch", operationId: "unusual", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "add", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "add", operationId: "toLastOrder", allowMultiUpdate: false, requiredCriteria: [], serverValues: ["orderId"], outputs: [], supportsIdempotency: true },
        { operationType: "update", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "remove", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "validate", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
      ],
      defaultTextMatchStyle: "exactCase",
      strictSQLFiltering: false,
      allowAdvancedCriteria: true,
      allowAggregation: true,
      live: false,
    },
    {
      id: "order",
      title: "Order",
      fields: [
        { name: "id", title: "ID", type: "sequence", multiple: false, primaryKey: true, required: false, nullable: false, hasDefault: true, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
        { name: "customerId", title: "Customer ID", type: "integer", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, foreignKey: "customer.id", validators: [] },
        { name: "customer", title: "Customer", type: "text", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, length: 80, ordered: false, validators: [] },
        { name: "status", title: "Status", type: "enum", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: true, defaultValue: "open", canView: true, canAdd: true, canUpdate: true, hidden: false, valueMap: [{ value: "open", label: "open" }, { value: "shipped", label: "shipped" }, { value: "cancelled", label: "cancelled" }], ordered: false, validators: [] },
        { name: "placed", title: "Placed", type: "datetime", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: true, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
      ],
      relations: [
        { name: "customer_by_customerId", dataSource: "customer", via: "customerId", many: false },
        { name: "orderItem", dataSource: "orderItem", via: "orderId", many: true },
      ],
      operations: [
        { operationType: "fetch", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "add", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "update", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "remove", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "validate", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "custom", operationId: "repeat", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
      ],
      defaultTextMatchStyle: "exactCase",
      strictSQLFiltering: false,
      allowAdvancedCriteria: true,
      allowAggregation: true,
      live: false,
    },
    {
      id: "product",
      title: "Product",
      titleField: "name",
      fields: [
        { name: "id", title: "ID", type: "sequence", multiple: false, primaryKey: true, required: false, nullable: false, hasDefault: true, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
        { name: "name", title: "Name", type: "text", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, length: 80, ordered: false, validators: [] },
        { name: "price", title: "Price", type: "decimal", multiple: false, primaryKey: false, required: true, nullable: false, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
        { name: "cost", title: "Cost", type: "decimal", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: true, canUpdate: true, hidden: false, ordered: false, validators: [] },
      ],
      relations: [
        { name: "orderItem", dataSource: "orderItem", via: "productId", many: true },
      ],
      operations: [
        { operationType: "fetch", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "add", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "update", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "remove", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
        { operationType: "validate", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
      ],
      defaultTextMatchStyle: "exactCase",
      strictSQLFiltering: false,
      allowAdvancedCriteria: true,
      allowAggregation: true,
      live: false,
    },
    {
      id: "audit_order",
      title: "Order History",
      fields: [
        { name: "id", title: "ID", type: "integer", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "customerId", title: "Customer ID", type: "integer", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "status", title: "Status", type: "enum", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, valueMap: [{ value: "open", label: "open" }, { value: "shipped", label: "shipped" }, { value: "cancelled", label: "cancelled" }], ordered: false, validators: [] },
        { name: "placed", title: "Placed", type: "datetime", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "audit_revision", title: "Revision", type: "bigint", multiple: false, primaryKey: true, required: false, nullable: false, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "audit_operationType", title: "Operation", type: "text", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "audit_modifier", title: "Changed By", type: "text", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "audit_changeTime", title: "Change Time", type: "datetime", multiple: false, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
        { name: "audit_changedFields", title: "Changed Fields", type: "text", multiple: true, primaryKey: false, required: false, nullable: true, hasDefault: false, canView: true, canAdd: false, canUpdate: false, hidden: false, ordered: false, validators: [] },
      ],
      operations: [
        { operationType: "fetch", allowMultiUpdate: false, requiredCriteria: [], serverValues: [], outputs: [], supportsIdempotency: true },
      ],
      defaultTextMatchStyle: "exactCase",
      strictSQLFiltering: false,
      allowAdvancedCriteria: true,
      allowAggregation: true,
      live: false,
    },
  ],
  supportsIdempotency: true,
};
