import * as z from "zod";
import type { Tool } from "../../agent/define-tool.ts";
import { clientAction } from "../client-action.ts";
import { name, number, repo, sha } from "./define.ts";

/** Actions that open something of GitHub's inside the host app. `toPath` gets its path as github.com has it. */
export function openActions(toPath: (path: string) => string): Record<string, Tool> {
  const open = <SHAPE extends z.ZodRawShape>(
    what: string,
    shape: SHAPE,
    parts: (input: z.infer<z.ZodObject<SHAPE>>) => unknown[],
  ) =>
    clientAction({
      name: "navigate",
      description: `Show ${what} to the user.`,
      inputSchema: z.object(shape),
      intent: (input) => ({ path: toPath(`/${parts(input).join("/")}`) }),
    });
  return {
    showRepository: open("a repository", repo, (it) => [it.owner, it.repo]),
    showTab: open(
      "a tab of a repository",
      { ...repo, tab: z.enum(["issues", "pulls", "actions", "commits", "branches", "releases", "settings"]) },
      (it) => [it.owner, it.repo, it.tab],
    ),
    showIssue: open("an issue", { ...repo, number }, (it) => [it.owner, it.repo, "issues", it.number]),
    showPullRequest: open("a pull request", { ...repo, number }, (it) => [it.owner, it.repo, "pull", it.number]),
    showCommit: open("a commit", { ...repo, sha }, (it) => [it.owner, it.repo, "commit", it.sha]),
    showRun: open("a workflow run", { ...repo, id: number }, (it) => [it.owner, it.repo, "actions/runs", it.id]),
    showUser: open("a user's profile", { username: name }, (it) => [it.username]),
  };
}
