import * as z from "zod";
import { defineTool, type Tool } from "../../agent/define-tool.ts";
import { type Api, apiFor, type GitHubOptions, slim } from "./api.ts";

export const name: z.ZodString = z.string().regex(/^(?!\.\.?$)[\w.-]{1,100}(\[bot\])?$/);
export const repo: { owner: z.ZodString; repo: z.ZodString } = { owner: name, repo: name };
export const number: z.ZodInt = z.int().positive();
export const sha: z.ZodString = z.string().regex(/^[\da-f]{7,64}$/);
export const branch: z.ZodString = z.string().regex(/^[^\s~^:?*[\\]{1,250}$/);

type Work<SHAPE extends z.ZodRawShape> = string | ((api: Api, input: z.infer<z.ZodObject<SHAPE>>) => Promise<unknown>);

/** A tool, once it is told which GitHub to use. */
export type GitHubTool = (options: GitHubOptions) => Tool;

/** `work` is a route, to which the input goes as it is, or a function. */
function define<SHAPE extends z.ZodRawShape>(
  writes: boolean,
  description: string,
  shape: SHAPE,
  work: Work<SHAPE>,
): GitHubTool {
  return (options) =>
    defineTool({
      description,
      inputSchema: z.object(shape),
      needsApproval: writes,
      idempotent: !writes,
      personal: !options.token,
      async execute(input, context) {
        const api = await apiFor(options, context);
        return typeof work === "string" ? fetchSlim(api, work, input) : work(api, input);
      },
    });
}

export async function fetchSlim(api: Api, route: string, parameters: Record<string, unknown>): Promise<unknown> {
  const { data, nextPage } = await api(route, { ...parameters, ...("page" in parameters && { per_page: 20 }) });
  return "page" in parameters ? { results: slim(data), nextPage } : slim(data) || "Done.";
}

export function read<SHAPE extends z.ZodRawShape>(description: string, shape: SHAPE, work: Work<SHAPE>): GitHubTool {
  return define(false, description, shape, work);
}

export function write<SHAPE extends z.ZodRawShape>(description: string, shape: SHAPE, work: Work<SHAPE>): GitHubTool {
  return define(true, description, shape, work);
}
