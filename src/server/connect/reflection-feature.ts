import {
  create,
  createFileRegistry,
  type DescFile,
  type FileRegistry,
  type MessageInitShape,
  toBinary,
} from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Code } from "@connectrpc/connect";
import {
  ServerReflection,
  type ServerReflectionRequest,
  type ServerReflectionResponseSchema,
} from "../../../gen/grpc/reflection/v1/reflection_pb.ts";
import { ServerReflection as AlphaReflection } from "../../../gen/grpc/reflection/v1alpha/reflection_pb.ts";
import { type Feature, type Service, service } from "../feature.ts";

type Answer = MessageInitShape<typeof ServerReflectionResponseSchema>["messageResponse"];

/** gRPC's server reflection. It describes the protocol, which is the same everywhere, and no data source. */
export const reflectionFeature: Feature = (context) => {
  let registry: FileRegistry | undefined;
  async function* serverReflectionInfo(requests: AsyncIterable<ServerReflectionRequest>) {
    registry ??= registryOf(context.services);
    for await (const request of requests) {
      const messageResponse = answer(request, registry, context.services);
      yield { validHost: request.host, originalRequest: request, messageResponse };
    }
  }
  return {
    services: [
      service(ServerReflection, { serverReflectionInfo }, { isPublic: true }),
      service(AlphaReflection, { serverReflectionInfo }, { isPublic: true }),
    ],
  };
};

function registryOf(services: readonly Service[]): FileRegistry {
  const files = new Set(services.flatMap(({ descriptor }) => withImports(descriptor.file)));
  return createFileRegistry(create(FileDescriptorSetSchema, { file: [...files].map(({ proto }) => proto) }));
}

function answer(request: ServerReflectionRequest, registry: FileRegistry, services: readonly Service[]): Answer {
  const question = request.messageRequest;
  switch (question.case) {
    case "listServices": {
      const names = services.map(({ descriptor }) => ({ name: descriptor.typeName }));
      return { case: "listServicesResponse", value: { service: names } };
    }
    case "fileByFilename":
      return fileAnswer(registry.getFile(question.value), question.value);
    case "fileContainingSymbol": {
      // The registry lists types and services, but not their fields and methods.
      const symbol = registry.get(question.value) ?? ownerOf(question.value, registry);
      return fileAnswer(symbol?.file, question.value);
    }
    case "allExtensionNumbersOfType":
      if (!registry.getMessage(question.value)) return notFound(question.value);
      return { case: "allExtensionNumbersResponse", value: { baseTypeName: question.value } };
    case "fileContainingExtension":
      return notFound(`An extension of ${question.value.containingType}`);
    default:
      return { case: "errorResponse", value: { errorCode: Code.InvalidArgument, errorMessage: "Nothing was asked." } };
  }
}

function ownerOf(symbol: string, registry: FileRegistry): { readonly file: DescFile } | undefined {
  const dot = symbol.lastIndexOf(".");
  const owner = symbol.slice(0, dot);
  const members = registry.getService(owner)?.methods ?? registry.getMessage(owner)?.fields ?? [];
  return members.find(({ name }) => name === symbol.slice(dot + 1))?.parent;
}

function fileAnswer(file: DescFile | undefined, name: string): Answer {
  if (!file) return notFound(name);
  const fileDescriptorProto = withImports(file)
    .reverse()
    .map(({ proto }) => toBinary(FileDescriptorProtoSchema, proto));
  return { case: "fileDescriptorResponse", value: { fileDescriptorProto } };
}

/** Each file comes after those that it imports. */
function withImports(file: DescFile): DescFile[] {
  return [...new Set([...file.dependencies.flatMap(withImports), file])];
}

function notFound(name: string): Answer {
  return { case: "errorResponse", value: { errorCode: Code.NotFound, errorMessage: `${name} is not known here.` } };
}
