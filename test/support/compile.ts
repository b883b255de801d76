import { join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const host = ts.createCompilerHost({});
const parsed = new Map<string, ts.SourceFile | undefined>();

/** The client's sources and the standard library are parsed once. */
function getSourceFile(path: string, version: ts.CreateSourceFileOptions) {
  if (!parsed.has(path)) parsed.set(path, host.getSourceFile(path, version));
  return parsed.get(path);
}

/** Checks a folder's `main.ts`, `schema.ts` and any `others` against the sources of the package. */
export function compile(folder: string, others: string[] = []) {
  const program = ts.createProgram(
    [join(folder, "main.ts")],
    {
      ...{ strict: true, noEmit: true, skipLibCheck: true, allowImportingTsExtensions: true, types: [] },
      ...{ target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.NodeNext },
      paths: {
        dsrpc: [fileURLToPath(new URL("../../src/index.ts", import.meta.url))],
        "dsrpc/*": [fileURLToPath(new URL("../../src/*.ts", import.meta.url))],
      },
    },
    { ...host, getSourceFile },
  );
  const diagnostics = ["main.ts", "schema.ts", ...others].flatMap((name) => {
    const file = program.getSourceFile(join(folder, name));
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  });
  return {
    errors: ts.formatDiagnostics(diagnostics, host),
    instantiations: program.getInstantiationCount(),
  };
}
