import * as z from "zod";
import { branch, fetchSlim, type GitHubTool, name, number, repo, sha, write } from "./define.ts";

const issue = { ...repo, issue_number: number };
const pull = { ...repo, pull_number: number };
const names = z.array(z.string().min(1)).min(1);
const body = z.string().optional();
const undo = z.boolean().default(false);
const at = "/repos/{owner}/{repo}";

export const writes = {
  createRepository: write(
    "Create a repository for the user.",
    { name, description: body, private: z.boolean().default(true) },
    (api, input) => fetchSlim(api, "POST /user/repos", { ...input, auto_init: true }),
  ),
  createIssue: write(
    "Open an issue.",
    { ...repo, title: z.string().min(1), body, labels: names.optional() },
    `POST ${at}/issues`,
  ),
  closeOrReopen: write(
    "Close or reopen an issue or a pull request.",
    { ...issue, state: z.enum(["closed", "open"]) },
    `PATCH ${at}/issues/{issue_number}`,
  ),
  comment: write(
    "Comment on an issue or a pull request.",
    { ...issue, body: z.string().min(1) },
    `POST ${at}/issues/{issue_number}/comments`,
  ),
  addLabels: write(
    "Label an issue or a pull request.",
    { ...issue, labels: names },
    `POST ${at}/issues/{issue_number}/labels`,
  ),
  removeLabel: write(
    "Take a label off.",
    { ...issue, name: z.string().min(1) },
    `DELETE ${at}/issues/{issue_number}/labels/{name}`,
  ),
  assign: write(
    "Assign people to an issue or a pull request.",
    { ...issue, assignees: names },
    `POST ${at}/issues/{issue_number}/assignees`,
  ),
  requestReview: write(
    "Ask people to review a pull request.",
    { ...pull, reviewers: names },
    `POST ${at}/pulls/{pull_number}/requested_reviewers`,
  ),
  openPullRequest: write(
    "Open a pull request from head into base.",
    { ...repo, title: z.string().min(1), body, head: z.string().min(1), base: branch, draft: z.boolean().optional() },
    `POST ${at}/pulls`,
  ),
  mergePullRequest: write(
    "Merge a pull request. sha is its head commit, so that nothing pushed after the approval is merged.",
    { ...pull, sha, merge_method: z.enum(["merge", "squash", "rebase"]).optional() },
    `PUT ${at}/pulls/{pull_number}/merge`,
  ),
  fork: write("Fork a repository.", repo, `POST ${at}/forks`),
  star: write("Star a repository, or undo that.", { ...repo, undo }, (api, { undo, ...rest }) =>
    fetchSlim(api, `${undo ? "DELETE" : "PUT"} /user/starred/{owner}/{repo}`, rest),
  ),
  watch: write("Watch a repository, or undo that.", { ...repo, undo }, (api, { undo, ...rest }) =>
    fetchSlim(api, `${undo ? "DELETE" : "PUT"} ${at}/subscription`, undo ? rest : { ...rest, subscribed: true }),
  ),
  follow: write("Follow a user, or undo that.", { username: name, undo }, (api, { undo, username }) =>
    fetchSlim(api, `${undo ? "DELETE" : "PUT"} /user/following/{username}`, { username }),
  ),
  createGist: write(
    "Create a gist.",
    {
      description: body,
      public: z.boolean().default(false),
      files: z.array(z.object({ name: z.string().min(1), content: z.string().min(1) })).min(1),
    },
    (api, { files, ...rest }) =>
      fetchSlim(api, "POST /gists", {
        ...rest,
        files: Object.fromEntries(files.map(({ name, content }) => [name, { content }])),
      }),
  ),
} satisfies Record<string, GitHubTool>;
