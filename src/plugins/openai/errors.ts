import type { MiddlewareHandler } from "hono";
import { errorOfResponse, type PerdureError } from "../../plugin-api/index.ts";

const types: Record<number, string> = { 401: "authentication_error", 403: "permission_error", 429: "rate_limit_error" };
// OpenAI's own names, where its clients act on them.
const codes: Record<string, string> = {
  UNKNOWN_AGENT: "model_not_found",
  UNAUTHORIZED: "invalid_api_key",
  RATE_LIMITED: "rate_limit_exceeded",
  BUDGET_EXCEEDED: "insufficient_quota",
  CONTEXT_TOO_LONG: "context_length_exceeded",
};

export function toOpenAiError({ message, code, status }: PerdureError): { error: object } {
  const type = types[status] ?? (status < 500 ? "invalid_request_error" : "server_error");
  return { error: { message, type, param: null, code: codes[code] ?? code.toLowerCase() } };
}

/** Gives every refusal under it OpenAI's shape. */
export const withOpenAiErrors: MiddlewareHandler = async (c, next) => {
  await next();
  if (c.res.status < 400) return;
  const { status, headers } = c.res;
  const error = await errorOfResponse(c.res);
  c.res = undefined;
  c.res = Response.json(toOpenAiError(error), {
    status: error.code === "UNKNOWN_AGENT" ? 404 : status,
    headers: new Headers(headers),
  });
  c.res.headers.delete("content-length");
};
