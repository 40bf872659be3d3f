import { setTimeout as sleep } from "node:timers/promises";
import { CommandError } from "./command-error.ts";

const maxAttempts = 6;

/** The Worker has refused one request, or kept failing it. Others may still work. */
export class RequestError extends CommandError {
  readonly status?: number;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

interface ApiRequest {
  method?: string;
  /** Called for each attempt. */
  body?: () => RequestInit["body"] | Promise<RequestInit["body"]>;
}

/** A Worker's routes for its owner. Every request that is sent through it must be safe to repeat. */
export class WorkerApi {
  readonly url: string;
  readonly #token: string;

  constructor(url: string | undefined) {
    const parsed = URL.parse(url ?? "");
    if (!parsed || !/^https?:$/.test(parsed.protocol))
      throw new CommandError("Give the Worker's address with --url, such as --url http://localhost:8787.");
    this.url = (parsed.origin + parsed.pathname).replace(/\/+$/, "");
    this.#token = process.env.ADMIN_TOKEN?.trim() ?? "";
    if (!this.#token) throw new CommandError("Set ADMIN_TOKEN in the environment, to the Worker's own.");
  }

  json<T>(path: string, request?: ApiRequest): Promise<T> {
    return this.read(path, (response) => response.json() as Promise<T>, request);
  }

  /** Tries again if the request, or `consume` with the response's body, fails in a way that may pass. */
  async read<T>(path: string, consume: (response: Response) => Promise<T>, request: ApiRequest = {}): Promise<T> {
    const headers = { authorization: `Bearer ${this.#token}`, "x-staff-name": "perdure" };
    for (let attempt = 1; ; attempt++) {
      let failure: RequestError;
      let waitMs = 100 * 2 ** attempt;
      try {
        const body = await request.body?.();
        const response = await fetch(this.url + path, { method: request.method, headers, body, redirect: "manual" });
        if (response.ok) return await consume(response);
        failure = await this.#errorOf(response);
        waitMs = Number(response.headers.get("retry-after")) * 1000 || waitMs;
      } catch (error) {
        if (error instanceof CommandError || (error instanceof Error && "path" in error)) throw error;
        const { message, cause } = error as Error & { cause?: Error };
        failure = new RequestError(`${this.url} gave no whole answer: ${cause?.message || message}. Check --url.`);
      }
      if (attempt >= maxAttempts || (failure.status ?? 500) < 500) throw failure;
      await sleep(waitMs);
    }
  }

  async #errorOf(response: Response): Promise<RequestError> {
    const { status } = response;
    const { error, code } = (await response.json().catch(() => ({}))) as { error?: string; code?: string };
    if (status === 401) throw new CommandError(`${this.url} does not accept this ADMIN_TOKEN.`);
    if (code === "CONFIGURATION_ERROR" || status === 429) throw new CommandError(error ?? "Too many requests.");
    return new RequestError(error ?? `${this.url} answered with HTTP ${status}. Is that the Worker's address?`, status);
  }
}
