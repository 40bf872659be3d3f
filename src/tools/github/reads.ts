import * as z from "zod";
import { decodeText } from "../../protocol/decode-text.ts";
import { branch, fetchSlim, type GitHubTool, name, number, read, repo, sha } from "./define.ts";

const page = number.default(1).describe("Give a result's nextPage to get more");
const state = z.enum(["open", "closed", "all"]).optional();
const pull = { ...repo, pull_number: number };
const issue = { ...repo, issue_number: number };
const at = "/repos/{owner}/{repo}";

const fileChars = 100_000;

type Content = { type: string; name: string; sha: string; encoding?: string; content?: string };

export const reads = {
  search: read(
    "Search GitHub with its query syntax. For issues, add is:issue or is:pull-request.",
    { kind: z.enum(["repositories", "issues", "code", "commits", "users"]), q: z.string().min(1), page },
    (api, { kind, ...rest }) => fetchSlim(api, `GET /search/${kind}`, rest),
  ),
  getUser: read("A user's profile; with no name, the signed-in user's.", { username: name.optional() }, (api, input) =>
    fetchSlim(api, input.username ? "GET /users/{username}" : "GET /user", input),
  ),
  listRepositories: read(
    "A user's repositories; with no name, the signed-in user's.",
    { username: name.optional(), page },
    (api, input) => fetchSlim(api, input.username ? "GET /users/{username}/repos" : "GET /user/repos", input),
  ),
  getRepository: read("A repository's details.", repo, `GET ${at}`),
  listBranches: read("A repository's branches.", { ...repo, page }, `GET ${at}/branches`),
  listIssues: read(
    "A repository's issues, pull requests among them.",
    { ...repo, state, labels: z.string().optional(), page },
    `GET ${at}/issues`,
  ),
  getIssue: read("One issue.", issue, `GET ${at}/issues/{issue_number}`),
  listComments: read(
    "The comments on an issue or a pull request.",
    { ...issue, page },
    `GET ${at}/issues/{issue_number}/comments`,
  ),
  listPullRequests: read("A repository's pull requests.", { ...repo, state, page }, `GET ${at}/pulls`),
  getPullRequest: read(
    "One pull request, with its head commit and whether it can be merged.",
    pull,
    `GET ${at}/pulls/{pull_number}`,
  ),
  getPullRequestDiff: read(
    "A pull request's changed files, each with its diff.",
    { ...pull, page },
    `GET ${at}/pulls/{pull_number}/files`,
  ),
  listReviews: read("A pull request's reviews.", { ...pull, page }, `GET ${at}/pulls/{pull_number}/reviews`),
  listChecks: read(
    "The check runs of a commit or a branch.",
    { ...repo, ref: branch, page },
    `GET ${at}/commits/{ref}/check-runs`,
  ),
  listCommits: read(
    "Commits, newest first.",
    { ...repo, sha: branch.optional(), path: z.string().optional(), page },
    `GET ${at}/commits`,
  ),
  getCommit: read("One commit with its diff.", { ...repo, ref: sha, page }, `GET ${at}/commits/{ref}`),
  listWorkflowRuns: read(
    "Runs of GitHub Actions.",
    { ...repo, branch: branch.optional(), page },
    `GET ${at}/actions/runs`,
  ),
  listWorkflowJobs: read(
    "The jobs and steps of one run.",
    { ...repo, run_id: number, page },
    `GET ${at}/actions/runs/{run_id}/jobs`,
  ),
  listNotifications: read("The user's notifications.", { all: z.boolean().optional(), page }, "GET /notifications"),
  getFile: read(
    "A text file, or the entries of a folder.",
    { ...repo, path: z.string().default(""), ref: branch.optional(), offset: z.int().nonnegative().default(0) },
    async (api, { offset, ...input }) => {
      const { data } = await api<Content | Content[]>(`GET ${at}/contents/{path}`, input);
      if (Array.isArray(data)) return data.map(({ name, type }) => ({ name, type }));
      if (data.encoding !== "base64") throw new Error("That is no plain file, or it is larger than 1 MB.");
      const text = decodeText(Uint8Array.from(atob(data.content ?? ""), (char) => char.charCodeAt(0)))?.text;
      if (text === undefined) throw new Error("That is not a text file.");
      const end = offset + fileChars;
      return end >= text.length
        ? text.slice(offset)
        : `${text.slice(offset, end)}\n[The file goes on. Ask again with the offset ${end}.]`;
    },
  ),
} satisfies Record<string, GitHubTool>;
