// The `dsrpc/proto` entry: the generated messages and services, for use with any Connect transport.
export * from "../gen/dsrpc/v1/channel_pb.ts";
export * from "../gen/dsrpc/v1/criteria_pb.ts";
export * from "../gen/dsrpc/v1/data_service_pb.ts";
export * from "../gen/dsrpc/v1/description_pb.ts";
export * from "../gen/dsrpc/v1/live_event_pb.ts";
export * from "../gen/dsrpc/v1/live_service_pb.ts";
export * from "../gen/dsrpc/v1/operation_pb.ts";
export * from "../gen/dsrpc/v1/request_pb.ts";
export * from "../gen/dsrpc/v1/response_pb.ts";
export * from "../gen/dsrpc/v1/table_pb.ts";
export * from "../gen/dsrpc/v1/transfer_pb.ts";
