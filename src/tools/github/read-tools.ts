import * as z from "zod";
import { decodeText } from "../../protocol/decode-text.ts";
import { fetchCompact, readTool, repoUrl, type ToolFactory } from "./define-github-tool.ts";
import { branch, issue, name, number, pull, repo, sha } from "./schemas.ts";

const page = number.default(1).describe("Give a result's nextPage to get more");
const state = z.enum(["open", "closed", "all"]).optional();

const maxFileChars = 100_000;

type Content = { type: string; name: string; sha: string; encoding?: string; content?: string };

export const readTools = {
  search: readTool(
    "Search GitHub with its query syntax. For issues, add is:issue or is:pull-request.",
    { kind: z.enum(["repositories", "issues", "code", "commits", "users"]), q: z.string().min(1), page },
    (api, { kind, ...rest }) => fetchCompact(api, `GET /search/${kind}`, rest),
  ),
  getUser: readTool(
    "A user's profile; with no name, the signed-in user's.",
    { username: name.optional() },
    (api, input) => fetchCompact(api, input.username ? "GET /users/{username}" : "GET /user", input),
  ),
  listRepositories: readTool(
    "A user's repositories; with no name, the signed-in user's.",
    { username: name.optional(), page },
    (api, input) => fetchCompact(api, input.username ? "GET /users/{username}/repos" : "GET /user/repos", input),
  ),
  getRepository: readTool("A repository's details.", repo, `GET ${repoUrl}`),
  listBranches: readTool("A repository's branches.", { ...repo, page }, `GET ${repoUrl}/branches`),
  listIssues: readTool(
    "A repository's issues, pull requests among them.",
    { ...repo, state, labels: z.string().optional(), page },
    `GET ${repoUrl}/issues`,
  ),
  getIssue: readTool("One issue.", issue, `GET ${repoUrl}/issues/{issue_number}`),
  listComments: readTool(
    "The comments on an issue or a pull request.",
    { ...issue, page },
    `GET ${repoUrl}/issues/{issue_number}/comments`,
  ),
  listPullRequests: readTool("A repository's pull requests.", { ...repo, state, page }, `GET ${repoUrl}/pulls`),
  getPullRequest: readTool(
    "One pull request, with its head commit and whether it can be merged. If mergeable is null, GitHub is still checking: ask again.",
    pull,
    `GET ${repoUrl}/pulls/{pull_number}`,
  ),
  getPullRequestDiff: readTool(
    "A pull request's changed files, each with its diff.",
    { ...pull, page },
    `GET ${repoUrl}/pulls/{pull_number}/files`,
  ),
  listReviews: readTool("A pull request's reviews.", { ...pull, page }, `GET ${repoUrl}/pulls/{pull_number}/reviews`),
  listReviewComments: readTool(
    "The comments on lines of a pull request's diff.",
    { ...pull, page },
    `GET ${repoUrl}/pulls/{pull_number}/comments`,
  ),
  listChecks: readTool(
    "The check runs of a commit or a branch.",
    { ...repo, ref: branch, page },
    `GET ${repoUrl}/commits/{ref}/check-runs`,
  ),
  listCommits: readTool(
    "Commits, newest first.",
    { ...repo, sha: branch.optional(), path: z.string().optional(), page },
    `GET ${repoUrl}/commits`,
  ),
  getCommit: readTool("One commit with its diff.", { ...repo, ref: sha, page }, `GET ${repoUrl}/commits/{ref}`),
  listWorkflowRuns: readTool(
    "Runs of GitHub Actions.",
    { ...repo, branch: branch.optional(), page },
    `GET ${repoUrl}/actions/runs`,
  ),
  listWorkflowJobs: readTool(
    "The jobs and steps of one run.",
    { ...repo, run_id: number, page },
    `GET ${repoUrl}/actions/runs/{run_id}/jobs`,
  ),
  listNotifications: readTool("The user's notifications.", { all: z.boolean().optional(), page }, "GET /notifications"),
  getFile: readTool(
    "A text file, or the entries of a folder.",
    { ...repo, path: z.string().default(""), ref: branch.optional(), offset: z.int().nonnegative().default(0) },
    async (api, { offset, ...input }) => {
      const { data } = await api<Content | Content[]>(`GET ${repoUrl}/contents/{path}`, input);
      if (Array.isArray(data)) return data.map(({ name, type }) => ({ name, type }));
      if (data.encoding !== "base64") throw new Error("That is no plain file, or it is larger than 1 MB.");
      const text = decodeText(Uint8Array.from(atob(data.content ?? ""), (char) => char.charCodeAt(0)))?.text;
      if (text === undefined) throw new Error("That is not a text file.");
      const end = offset + maxFileChars;
      return end >= text.length
        ? text.slice(offset)
        : `${text.slice(offset, end)}\n[The file goes on. Ask again with the offset ${end}.]`;
    },
  ),
} satisfies Record<string, ToolFactory>;
