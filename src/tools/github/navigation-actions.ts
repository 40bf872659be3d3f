import * as z from "zod";
import type { Tool } from "../../agent/define/define-tool.ts";
import { clientAction } from "../client-action.ts";
import { name, number, repo, sha } from "./schemas.ts";

/** Client actions that open a GitHub resource inside the host app. `toPath` receives its github.com path. */
export function navigationActions(toPath: (path: string) => string): Record<string, Tool> {
  const navigateTo = <SHAPE extends z.ZodRawShape>(
    what: string,
    shape: SHAPE,
    toSegments: (input: z.infer<z.ZodObject<SHAPE>>) => unknown[],
  ) =>
    clientAction({
      name: "navigate",
      description: `Show ${what} to the user.`,
      inputSchema: z.object(shape),
      intent: (input) => ({ path: toPath(`/${toSegments(input).join("/")}`) }),
    });
  return {
    showRepository: navigateTo("a repository", repo, (it) => [it.owner, it.repo]),
    showTab: navigateTo(
      "a tab of a repository",
      { ...repo, tab: z.enum(["issues", "pulls", "actions", "commits", "branches", "releases", "settings"]) },
      (it) => [it.owner, it.repo, it.tab],
    ),
    showIssue: navigateTo("an issue", { ...repo, number }, (it) => [it.owner, it.repo, "issues", it.number]),
    showPullRequest: navigateTo("a pull request", { ...repo, number }, (it) => [it.owner, it.repo, "pull", it.number]),
    showCommit: navigateTo("a commit", { ...repo, sha }, (it) => [it.owner, it.repo, "commit", it.sha]),
    showRun: navigateTo("a workflow run", { ...repo, id: number }, (it) => [it.owner, it.repo, "actions/runs", it.id]),
    showUser: navigateTo("a user's profile", { username: name }, (it) => [it.username]),
  };
}
