import { Octokit } from "@octokit/core";
import type { AgentContext, MaybePromise } from "../../agent/context.ts";
import type { ToolContext } from "../../agent/define-tool.ts";
import { secretOf } from "../../agent/user-data/vault.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { sleep } from "../../protocol/wait.ts";

export interface GitHubOptions {
  /** For GitHub Enterprise Server: `https://HOST/api/v3`. Default: `https://api.github.com`. */
  baseUrl?: string;
  /** Default: the user's secret `github`. */
  token?: (context: AgentContext) => MaybePromise<string | undefined>;
}

export interface Answer<DATA> {
  data: DATA;
  /** From the `link` header. */
  nextPage?: number;
}

export type Api = <DATA = unknown>(route: string, parameters?: Record<string, unknown>) => Promise<Answer<DATA>>;

interface Refusal {
  status?: number;
  message: string;
  response?: { headers: Record<string, string | undefined> };
}

const longestWaitMs = 10_000;

/** GitHub's REST API, as one user. */
export async function apiFor({ baseUrl, token }: GitHubOptions, context: ToolContext): Promise<Api> {
  const auth = await (token ? token(context) : secretOf<string>(context.env, context.user, "github").get());
  if (!auth) throw new Error("The user has not given a GitHub token. They can add one in the chat's settings.");
  const { abortSignal: signal } = context;
  const silent = { debug() {}, info() {}, warn() {}, error() {} };
  const octokit = new Octokit({
    auth,
    baseUrl: baseUrl?.replace(/\/+$/, ""),
    userAgent: "perdure",
    request: { signal, log: silent },
    log: silent,
  });
  return async (route, parameters = {}) => {
    // A URL would resolve these, and so reach another endpoint than the one that was approved.
    const inPath = Object.entries(parameters).filter(([name]) => new RegExp(`{\\+?${name}}`).test(route));
    if (inPath.some(([, value]) => /(^|\/)(\.|%2e){1,2}(\/|$)/i.test(String(value))))
      throw new Error('A name cannot have "." or ".." as a part.');
    for (let tries = 0; ; tries++) {
      try {
        const headers = { "x-github-api-version": "2022-11-28" };
        const {
          data,
          headers: { link = "" },
        } = await octokit.request(route, { ...parameters, headers });
        const next = /[?&]page=(\d+)[^>]*>; rel="next"/.exec(link)?.[1];
        return { data, ...(next && { nextPage: Number(next) }) };
      } catch (error) {
        signal.throwIfAborted();
        const wait = rateLimitWait(error as Refusal);
        if (wait === undefined || wait > longestWaitMs || tries > 0)
          throw new Error(explain(error as Refusal, wait).replaceAll(auth, "[redacted]"));
        await sleep(wait, signal);
      }
    }
  };
}

/** In GitHub's order: `retry-after`, then the reset of a spent limit, then a minute for a secondary limit that names no time. */
function rateLimitWait({ status, message, response }: Refusal): number | undefined {
  if (status !== 403 && status !== 429) return undefined;
  const { "retry-after": after, "x-ratelimit-remaining": left, "x-ratelimit-reset": reset } = response?.headers ?? {};
  if (after) return Number(after) * 1000;
  if (left === "0") return Math.max(0, Number(reset) * 1000 - Date.now());
  return status === 429 || /rate limit/i.test(message) ? 60_000 : undefined;
}

function explain({ status, message, response }: Refusal, wait?: number): string {
  if (wait !== undefined)
    return `GitHub's rate limit is reached. Do not try again for ${Math.ceil(wait / 60_000)} min.`;
  if (!response) return `GitHub could not be reached (${message}). A write may or may not have happened.`;
  if (status === 401) return "GitHub does not accept the user's token: it is wrong or has expired.";
  if (status === 404) return "GitHub did not find that. It also says so of what the user's token may not see.";
  return `GitHub answered ${status}: ${message}`;
}

const noise =
  /(?<!^html)_url$|node_id$|^(url|_links|gravatar_id|reactions|performed_via_github_app|verification|permissions|text_matches)$/;
const longestText = 8000;

/** An answer without its API links, and with people and repositories inside it reduced to their names. */
export function slim(value: unknown, key = ""): unknown {
  if (typeof value === "string" && value.length > longestText)
    return `${value.slice(0, longestText)}\n[Cut off at ${longestText} characters.]`;
  if (Array.isArray(value)) return value.map((item) => slim(item, key));
  if (!isRecord(value)) return value;
  const name = key && key !== "items" && (value.full_name ?? value.login);
  if (name) return name;
  const kept = Object.entries(value).filter(([field, content]) => content !== null && !noise.test(field));
  return Object.fromEntries(kept.map(([field, content]) => [field, slim(content, field)]));
}
