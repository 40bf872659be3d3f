import * as z from "zod";
import type { ToolContext } from "../../agent/define/define-tool.ts";
import { defineTool, type Tool } from "../../agent/define/define-tool.ts";
import { compactResponse, createGitHubApi, type GitHubApi, type GitHubOptions } from "./api.ts";

export const repoUrl = "/repos/{owner}/{repo}";

type Handler<SHAPE extends z.ZodRawShape> = (
  api: GitHubApi,
  input: z.infer<z.ZodObject<SHAPE>>,
  context: ToolContext,
) => Promise<unknown>;

/** Creates a tool for the given GitHub host and token. */
export type ToolFactory = (options: GitHubOptions) => Tool;

/** `handler` is a function, or a route that gets the tool's input as its parameters. */
type DefineGitHubTool = <SHAPE extends z.ZodRawShape>(
  description: string,
  shape: SHAPE,
  handler: Handler<SHAPE> | string,
) => ToolFactory;

function toolDefiner(access: "read" | "write"): DefineGitHubTool {
  return (description, shape, handler) => (options) =>
    defineTool({
      description,
      inputSchema: z.object(shape),
      needsApproval: access === "write",
      idempotent: access === "read",
      personal: !options.token,
      async execute(input, context) {
        const api = await createGitHubApi(options, context);
        return typeof handler === "string" ? fetchCompact(api, handler, input) : handler(api, input, context);
      },
    });
}

export const readTool: DefineGitHubTool = toolDefiner("read");
export const writeTool: DefineGitHubTool = toolDefiner("write");

export async function fetchCompact(api: GitHubApi, route: string, parameters: object): Promise<unknown> {
  const { data, nextPage } = await api(route, { ...parameters, ...("page" in parameters && { per_page: 20 }) });
  return "page" in parameters ? { results: compactResponse(data), nextPage } : compactResponse(data) || "Done.";
}
