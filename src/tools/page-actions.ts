import * as z from "zod";
import { misconfigured } from "../agent/define/check-options.ts";
import type { Tool } from "../agent/define/define-tool.ts";
import { isSitePath } from "../protocol/site-path.ts";
import { clientAction } from "./client-action.ts";

export type PageActions = {
  navigate: Tool<{ path: string }, { path: string }>;
  openLink: Tool<{ url: string }, { url: string }>;
  refresh: Tool<object, object>;
};

/**
 * The actions that the widget carries out by itself. `pages` maps each path that the agent may open to what is
 * there; without it, the agent may open any path of the site.
 *
 * @example
 * defineAgent({ name: "guide", tools: pageActions({ pages: { "/pricing": "Plans and prices" } }) });
 */
export function pageActions({ pages }: { pages?: Record<string, string> } = {}): PageActions {
  const paths = Object.keys(pages ?? {});
  if (pages && !(paths.length > 0 && paths.every(isSitePath))) {
    throw misconfigured('pageActions needs pages whose keys are paths of the site, such as "/pricing".');
  }
  const listed = paths.map((path) => `\n${path}: ${pages?.[path]}`).join("");
  const path = pages ? z.enum(paths) : z.string().refine(isSitePath, 'must be a path of this site, such as "/pricing"');
  return {
    navigate: clientAction({
      name: "navigate",
      title: "Open a page",
      description: `Go to a page of this site: open it and show it to the user.${listed}`,
      inputSchema: z.object({ path }),
    }),
    openLink: clientAction({
      name: "openLink",
      title: "Open a link",
      description: "Offer a link to another website. It opens only if the user confirms.",
      inputSchema: z.object({
        url: z.string().refine((url) => /^https?:$/.test(URL.parse(url)?.protocol ?? ""), "must be an http(s) URL"),
      }),
    }),
    refresh: clientAction({
      name: "refresh",
      title: "Refresh the page",
      description: "Reload the current page, so that it shows what has changed.",
      inputSchema: z.object({}),
    }),
  };
}
