import { Octokit } from "@octokit/core";
import type { AgentContext, MaybePromise } from "../../agent/define/context.ts";
import type { ToolContext } from "../../agent/define/define-tool.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { sleep } from "../../support/wait.ts";
import { secretOf } from "../../user/client/secrets.ts";

export interface GitHubOptions {
  /** For GitHub Enterprise Server: `https://HOST/api/v3`. Default: `https://api.github.com`. */
  baseUrl?: string;
  /** Default: the user's secret `github`. */
  token?: (context: AgentContext) => MaybePromise<string | undefined>;
}

export interface ApiResponse<DATA> {
  data: DATA;
  /** From the `link` header. */
  nextPage?: number;
}

export type GitHubApi = <DATA = unknown>(
  route: string,
  parameters?: Record<string, unknown>,
) => Promise<ApiResponse<DATA>>;

interface RequestError {
  status?: number;
  message: string;
  response?: { headers: Record<string, string | undefined> };
}

const maxRateLimitWaitMs = 10_000;

/** A client for GitHub's REST API that uses the current user's token. */
export async function createGitHubApi({ baseUrl, token }: GitHubOptions, context: ToolContext): Promise<GitHubApi> {
  const auth = await (token ? token(context) : secretOf<string>(context.env, context.user, "github").get());
  if (!auth) throw new Error("The user has not given a GitHub token. They can add one in the chat's settings.");
  const { abortSignal: signal } = context;
  const silentLog = { debug() {}, info() {}, warn() {}, error() {} };
  const octokit = new Octokit({
    auth,
    baseUrl: baseUrl?.replace(/\/+$/, ""),
    userAgent: "perdure",
    request: { signal, log: silentLog },
    log: silentLog,
  });
  return async (route, parameters = {}) => {
    // URL parsing resolves "." and "..", so the request could reach an endpoint other than the approved one.
    const pathParameters = Object.entries(parameters).filter(([name]) => new RegExp(`{\\+?${name}}`).test(route));
    if (pathParameters.some(([, value]) => /(^|\/)(\.|%2e){1,2}(\/|$)/i.test(String(value))))
      throw new Error('A name cannot have "." or ".." as a part.');
    for (let attempt = 0; ; attempt++) {
      try {
        const headers = { "x-github-api-version": "2022-11-28" };
        const response = await octokit.request(route, { ...parameters, headers });
        const next = /[?&]page=(\d+)[^>]*>; rel="next"/.exec(response.headers.link ?? "")?.[1];
        return { data: response.data, ...(next && { nextPage: Number(next) }) };
      } catch (error) {
        signal.throwIfAborted();
        const waitMs = rateLimitWaitMs(error as RequestError);
        if (waitMs === undefined || waitMs > maxRateLimitWaitMs || attempt > 0)
          throw new Error(describeError(error as RequestError, waitMs).replaceAll(auth, "[redacted]"));
        await sleep(waitMs, signal);
      }
    }
  };
}

/** As GitHub advises: `retry-after`, else an exhausted limit's reset time, else a minute for a secondary limit. */
function rateLimitWaitMs({ status, message, response }: RequestError): number | undefined {
  if (status !== 403 && status !== 429) return undefined;
  const {
    "retry-after": retryAfter,
    "x-ratelimit-remaining": remaining,
    "x-ratelimit-reset": reset,
  } = response?.headers ?? {};
  if (retryAfter) return Number(retryAfter) * 1000;
  if (remaining === "0") return Math.max(0, Number(reset) * 1000 - Date.now());
  return status === 429 || /rate limit/i.test(message) ? 60_000 : undefined;
}

function describeError({ status, message, response }: RequestError, waitMs?: number): string {
  if (waitMs !== undefined)
    return `GitHub's rate limit is reached. Do not try again for ${Math.ceil(waitMs / 60_000)} min.`;
  if (!response) return `GitHub could not be reached (${message}). A write may or may not have happened.`;
  if (status === 401) return "GitHub does not accept the user's token: it is wrong or has expired.";
  if (status === 404) return "GitHub did not find that. It also says so of what the user's token may not see.";
  return `GitHub answered ${status}: ${message}`;
}

const omittedFields =
  /(?<!^html)_url$|node_id$|^(url|_links|gravatar_id|reactions|performed_via_github_app|verification|permissions|text_matches)$/;
/** Null says "not known yet" in the first three, and "outdated" of a review comment's line. */
const meaningfulNulls = /^(mergeable|rebaseable|conclusion|line)$/;
const maxTextChars = 8000;

/** Shrinks a response for the model: drops API links, and reduces nested users and repositories to their names. */
export function compactResponse(value: unknown, key = ""): unknown {
  if (typeof value === "string" && value.length > maxTextChars)
    return `${value.slice(0, maxTextChars)}\n[Cut off at ${maxTextChars} characters.]`;
  if (Array.isArray(value)) return value.map((item) => compactResponse(item, key));
  if (!isRecord(value)) return value;
  const name = key && key !== "items" && (value.full_name ?? value.login);
  if (name) return name;
  const kept = Object.entries(value).filter(
    ([field, content]) => (content !== null || meaningfulNulls.test(field)) && !omittedFields.test(field),
  );
  const compact = Object.fromEntries(kept.map(([field, content]) => [field, compactResponse(content, field)]));
  // A notification names its subject only by an API link.
  const [, kind, id] = (key === "subject" && /\/(\w+)\/(\w+)$/.exec(String(value.url))) || [];
  if (kind === "commits") return { ...compact, sha: id };
  return kind && /^(issues|pulls|discussions)$/.test(kind) ? { ...compact, number: Number(id) } : compact;
}
