import { setTimeout as sleep } from "node:timers/promises";
import { Health, HealthCheckResponse_ServingStatus as Status } from "../../../gen/grpc/health/v1/health_pb.ts";
import { CallError } from "../../model/errors.ts";
import { type Feature, service } from "../feature.ts";

const watchIntervalMs = 1000;

/** gRPC's health checks. Every service is as healthy as the database. */
export const healthFeature: Feature = (context) => {
  const statusOf = async (name: string): Promise<Status> => {
    const exists = name === "" || context.services.some(({ descriptor }) => descriptor.typeName === name);
    if (!exists) return Status.SERVICE_UNKNOWN;
    return !context.closing.aborted && (await context.ping()) ? Status.SERVING : Status.NOT_SERVING;
  };

  const health = service(
    Health,
    {
      async check(request) {
        const status = await statusOf(request.service);
        if (status === Status.SERVICE_UNKNOWN) throw new CallError("not_found", "There is no such service.");
        return { status };
      },
      async *watch(request, { signal }) {
        let last: Status | undefined;
        while (true) {
          const isLastRound = context.closing.aborted;
          const status = await statusOf(request.service);
          if (status !== last) yield { status };
          if (isLastRound) return;
          last = status;
          await sleep(watchIntervalMs, undefined, { signal });
        }
      },
    },
    { isPublic: true },
  );
  return { services: [health] };
};
