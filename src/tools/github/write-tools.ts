import * as z from "zod";
import { fetchCompact, repoUrl, type ToolFactory, writeTool } from "./define-github-tool.ts";
import { branch, issue, name, pull, repo, sha } from "./schemas.ts";

const names = z.array(z.string().min(1)).min(1);
const body = z.string().optional();
const undo = z.boolean().default(false);

export const writeTools = {
  createRepository: writeTool(
    "Create a repository for the user.",
    { name, description: body, private: z.boolean().default(true) },
    (api, input) => fetchCompact(api, "POST /user/repos", { ...input, auto_init: true }),
  ),
  createIssue: writeTool(
    "Open an issue.",
    { ...repo, title: z.string().min(1), body, labels: names.optional() },
    `POST ${repoUrl}/issues`,
  ),
  closeOrReopen: writeTool(
    "Close or reopen an issue or a pull request.",
    { ...issue, state: z.enum(["closed", "open"]) },
    `PATCH ${repoUrl}/issues/{issue_number}`,
  ),
  comment: writeTool(
    "Comment on an issue or a pull request.",
    { ...issue, body: z.string().min(1) },
    `POST ${repoUrl}/issues/{issue_number}/comments`,
  ),
  addLabels: writeTool(
    "Label an issue or a pull request.",
    { ...issue, labels: names },
    `POST ${repoUrl}/issues/{issue_number}/labels`,
  ),
  removeLabel: writeTool(
    "Take a label off.",
    { ...issue, name: z.string().min(1) },
    `DELETE ${repoUrl}/issues/{issue_number}/labels/{name}`,
  ),
  assign: writeTool(
    "Assign people to an issue or a pull request.",
    { ...issue, assignees: names },
    `POST ${repoUrl}/issues/{issue_number}/assignees`,
  ),
  requestReview: writeTool(
    "Ask people to review a pull request.",
    { ...pull, reviewers: names },
    `POST ${repoUrl}/pulls/{pull_number}/requested_reviewers`,
  ),
  openPullRequest: writeTool(
    "Open a pull request from head into base.",
    { ...repo, title: z.string().min(1), body, head: z.string().min(1), base: branch, draft: z.boolean().optional() },
    `POST ${repoUrl}/pulls`,
  ),
  mergePullRequest: writeTool(
    "Merge a pull request. sha is its head commit, so that nothing pushed after the approval is merged.",
    { ...pull, sha, merge_method: z.enum(["merge", "squash", "rebase"]).optional() },
    `PUT ${repoUrl}/pulls/{pull_number}/merge`,
  ),
  fork: writeTool("Fork a repository.", repo, `POST ${repoUrl}/forks`),
  star: writeTool("Star a repository, or undo that.", { ...repo, undo }, (api, { undo, ...rest }) =>
    fetchCompact(api, `${undo ? "DELETE" : "PUT"} /user/starred/{owner}/{repo}`, rest),
  ),
  watch: writeTool("Watch a repository, or undo that.", { ...repo, undo }, (api, { undo, ...rest }) =>
    fetchCompact(
      api,
      `${undo ? "DELETE" : "PUT"} ${repoUrl}/subscription`,
      undo ? rest : { ...rest, subscribed: true },
    ),
  ),
  follow: writeTool("Follow a user, or undo that.", { username: name, undo }, (api, { undo, username }) =>
    fetchCompact(api, `${undo ? "DELETE" : "PUT"} /user/following/{username}`, { username }),
  ),
  createGist: writeTool(
    "Create a gist.",
    {
      description: body,
      public: z.boolean().default(false),
      files: z.array(z.object({ name: z.string().min(1), content: z.string().min(1) })).min(1),
    },
    (api, { files, ...rest }) =>
      fetchCompact(api, "POST /gists", {
        ...rest,
        files: Object.fromEntries(files.map(({ name, content }) => [name, { content }])),
      }),
  ),
} satisfies Record<string, ToolFactory>;
