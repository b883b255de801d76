import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";

export interface ConsolePage {
  readonly body: Uint8Array<ArrayBuffer>;
  readonly headers: Readonly<Record<string, string>>;
}

interface Bundle {
  readonly script: string;
  readonly style: string;
}

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" rx="4"
fill="#0d7a6f"/><path d="M4 5h8M4 8h8M4 11h4" stroke="#fff" stroke-width="1.5" stroke-linecap="round"/></svg>`;

/** The page holds its own script and style, so it takes one path and works under any prefix. */
export async function loadConsolePage(): Promise<ConsolePage> {
  const { script, style } = await loadBundle();
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>dsrpc console</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(icon)}">
<style>${style}</style>
<body>
<noscript>The console needs JavaScript.</noscript>
<div id="console"></div>
<script type="module">${script}</script>
</body>
</html>
`;
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${hash(script)}'`,
    `style-src 'sha256-${hash(style)}'`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    // The browser then refuses every way of turning text into markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ];
  const headers = {
    "content-security-policy": policy.join("; "),
    "x-content-type-options": "nosniff",
    "cross-origin-opener-policy": "same-origin",
    // Whether it is served depends on who asks, so no shared cache may keep it.
    "cache-control": "private, no-cache",
  };
  return { body: new TextEncoder().encode(html), headers };
}

async function loadBundle(): Promise<Bundle> {
  const isBuilt = !import.meta.url.endsWith(".ts");
  if (isBuilt) return JSON.parse(await readFile(new URL("bundle.json", import.meta.url), "utf8"));
  const { bundleConsole } = await import(new URL("../../../../scripts/bundle-console.js", import.meta.url).href);
  return bundleConsole();
}

function hash(text: string): string {
  return createHash("sha256").update(text).digest("base64");
}
