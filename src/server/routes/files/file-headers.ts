import contentDisposition from "content-disposition";

/** Types that a browser shows but never runs. HTML, SVG and XML can hold scripts, so they are always downloads. */
const passive = /^(image\/(png|jpeg|gif|webp|avif|bmp)|audio\/[\w.-]+|video\/[\w.-]+|text\/plain|application\/pdf)$/;

/** Headers under which somebody's upload cannot act as a page of this server. */
export function fileHeaders(name: string, type: string, show: boolean): Record<string, string> {
  const inline = show && passive.test(type);
  const plainName = name.toWellFormed().replace(/[\p{Cc}\\/]/gu, "_");
  return {
    "content-type": type === "text/plain" ? "text/plain; charset=utf-8" : type,
    "content-disposition": contentDisposition(plainName, { type: inline ? "inline" : "attachment" }),
    "x-content-type-options": "nosniff",
    // Browsers' PDF viewers do not start in a sandbox, and already keep a document away from the site.
    "content-security-policy":
      inline && type === "application/pdf"
        ? "script-src 'none'"
        : "sandbox; default-src 'none'; media-src 'self'; img-src 'self'",
    "cross-origin-resource-policy": "same-site",
    "cache-control": "private, no-store",
  };
}
