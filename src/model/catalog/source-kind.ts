import type { DataSourceDescriptor } from "../descriptor/data-source-descriptor.ts";
import { type ServiceType, serviceTypes } from "../descriptor/service-types.ts";

const services: ReadonlyMap<string | undefined, ServiceType> = new Map(Object.entries<ServiceType>(serviceTypes));

export function serviceOf({ serverType }: DataSourceDescriptor): ServiceType | undefined {
  return services.get(serverType);
}

/** Its records are kept by a custom store: the app's own, or that of a service. */
export function hasCustomStore(descriptor: DataSourceDescriptor): boolean {
  return descriptor.store !== undefined || services.has(descriptor.serverType);
}

export function hasTable(descriptor: DataSourceDescriptor): boolean {
  return descriptor.serverType !== "generic" && !hasCustomStore(descriptor);
}

/** Its SQL, if it has any, runs on the main database. */
export function isOnMainDatabase(descriptor: DataSourceDescriptor): boolean {
  return descriptor.dbName === undefined && !hasCustomStore(descriptor);
}
