const statuses = {
  VALIDATION_ERROR: 400,
  UNKNOWN_AGENT: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  ORIGIN_NOT_ALLOWED: 403,
  CHALLENGE_REQUIRED: 403,
  NOT_FOUND: 404,
  CHAT_BUSY: 409,
  CONFLICT: 409,
  PAYLOAD_TOO_LARGE: 413,
  UNSUPPORTED_MEDIA_TYPE: 415,
  CONTENT_FILTERED: 422,
  UPGRADE_REQUIRED: 426,
  RATE_LIMITED: 429,
  BUDGET_EXCEEDED: 429,
  TOO_MANY_UNATTENDED_RUNS: 429,
  INTERNAL_ERROR: 500,
  CONFIGURATION_ERROR: 500,
  AGENT_ERROR: 500,
  UNKNOWN_TOOL: 500,
  RECOVERY_FAILED: 500,
  FORMAT_TOO_NEW: 500,
  MODEL_AUTH: 502,
  OWN_KEY_REFUSED: 502,
  MODEL_QUOTA: 502,
  MODEL_NOT_FOUND: 502,
  MODEL_REJECTED: 502,
  MODEL_RATE_LIMITED: 502,
  MODEL_UNAVAILABLE: 502,
  CONTEXT_TOO_LONG: 502,
  INVALID_OUTPUT: 502,
  NETWORK_ERROR: 503,
  AUTH_UNAVAILABLE: 503,
  UNAVAILABLE: 503,
  MODEL_TIMEOUT: 504,
} as const;

/** What went wrong, for programs. Later releases may add codes. */
export type ErrorCode = keyof typeof statuses;

export function errorCodes(): ErrorCode[] {
  return Object.keys(statuses) as ErrorCode[];
}

/** An error as it travels: in an HTTP body, a `nack`, or a failed reply's metadata. */
export interface ErrorBody {
  error: string;
  code: ErrorCode;
  /** In seconds, where waiting helps. */
  retryAfter?: number;
}

/**
 * A refusal or failure whose message is safe to show. Throw one from your own routes or from an agent's
 * functions to send its sentence to the client; any other error is only logged.
 *
 * @example
 * if (error instanceof PerdureError && error.code === "CHAT_BUSY") showBusyHint();
 */
export class PerdureError extends Error {
  override readonly name: string = "PerdureError";
  readonly code: ErrorCode;

  /** In seconds, where waiting helps. */
  readonly retryAfter?: number;

  constructor(code: ErrorCode, message: string, retryAfter?: number) {
    super(message);
    this.code = code;
    this.retryAfter = retryAfter;
  }

  /** The HTTP status that goes with the code. */
  get status(): (typeof statuses)[ErrorCode] {
    return statuses[this.code] ?? 500;
  }

  toJSON(): ErrorBody {
    return { error: this.message, code: this.code, retryAfter: this.retryAfter };
  }
}

export function invalid(message: string): PerdureError {
  return new PerdureError("VALIDATION_ERROR", message);
}

export function conflict(message: string): PerdureError {
  return new PerdureError("CONFLICT", message);
}

export function unauthorized(message: string): PerdureError {
  return new PerdureError("UNAUTHORIZED", message);
}

export function responseOfError(error: PerdureError): Response {
  const headers = error.retryAfter ? { "retry-after": String(error.retryAfter) } : undefined;
  return Response.json(error, { status: error.status, headers });
}

/** The error that a response which is not OK stands for. */
export async function errorOfResponse(response: Response): Promise<PerdureError> {
  const body = (await response.json().catch(() => null)) as Partial<ErrorBody> | null;
  if (body?.code && body.error) return new PerdureError(body.code, body.error, body.retryAfter);
  const code = response.status === 429 ? "RATE_LIMITED" : "NETWORK_ERROR";
  return new PerdureError(code, `The server answered with HTTP ${response.status}.`);
}
