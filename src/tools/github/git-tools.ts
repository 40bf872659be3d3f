import * as z from "zod";
import { isSameJson } from "../../support/values.ts";
import type { GitHubApi } from "./api.ts";
import { readTool, repoUrl, type ToolFactory, writeTool } from "./define-github-tool.ts";
import { branch, pull, repo, sha } from "./schemas.ts";

type Repo = { owner: string; repo: string };
type TreeEntry = { mode: string; type: string; sha: string };
type GitObject = { sha: string };
type Tree = { sha: string; files: Map<string, TreeEntry> };
type NewCommit = { branch: string; baseTree: string; message: string; parents: string[]; tree: TreeChange[] };
type TreeChange = { path: string; mode: string; type: string; sha: string | null };
type PullRequest = { head: BranchRef; base: BranchRef };
type BranchRef = { ref: string; sha: string; repo: { name: string; owner: { login: string } } };

const changes = z.array(
  z.object({ path: z.string().min(1), blob: sha.nullable().describe("From stageFile, or null to delete the file") }),
);

async function getBranchSha(api: GitHubApi, { owner, repo }: Repo, name: string): Promise<string> {
  const parameters = { owner, repo, ref: `heads/${name}` };
  return (await api<{ object: GitObject }>(`GET ${repoUrl}/git/ref/{ref}`, parameters)).data.object.sha;
}

async function getTree(api: GitHubApi, { owner, repo }: Repo, commit_sha: string): Promise<Tree> {
  const commit = await api<{ tree: GitObject }>(`GET ${repoUrl}/git/commits/{commit_sha}`, { owner, repo, commit_sha });
  const { sha } = commit.data.tree;
  const { data } = await api<{ truncated: boolean; tree: (TreeEntry & { path: string })[] }>(
    `GET ${repoUrl}/git/trees/{tree_sha}`,
    { owner, repo, tree_sha: sha, recursive: "1" },
  );
  if (data.truncated) throw new Error("The repository has too many files to be changed this way.");
  const files = data.tree.filter(({ type }) => type !== "tree");
  return { sha, files: new Map(files.map(({ path, mode, type, sha }) => [path, { mode, type, sha }])) };
}

/** Keeps each file's mode, and skips the deletion of a file that does not exist. */
function toTreeChanges(staged: z.infer<typeof changes>, files: Map<string, TreeEntry>): TreeChange[] {
  return staged
    .filter(({ path, blob }) => blob !== null || files.has(path))
    .map(({ path, blob }) => ({ path, mode: files.get(path)?.mode ?? "100644", type: "blob", sha: blob }));
}

/** Commits and moves the branch. It never forces, so GitHub refuses if somebody has pushed meanwhile. */
async function commitToBranch(api: GitHubApi, { owner, repo }: Repo, commit: NewCommit) {
  const { branch, baseTree, message, parents, tree } = commit;
  const create = async (kind: "trees" | "commits", fields: object) =>
    (await api<GitObject>(`POST ${repoUrl}/git/${kind}`, { owner, repo, ...fields })).data.sha;
  const treeSha = tree.length > 0 ? await create("trees", { base_tree: baseTree, tree }) : baseTree;
  const sha = await create("commits", { message, parents, tree: treeSha });
  await api(`PATCH ${repoUrl}/git/refs/{ref}`, { owner, repo, ref: `heads/${branch}`, sha });
  return { sha, branch, files: tree.map(({ path }) => path) };
}

/** Compares a pull request's head ("ours") and base ("theirs") with their common ancestor, file by file. */
async function compareWithMergeBase(api: GitHubApi, { pull_number, ...repository }: Repo & { pull_number: number }) {
  const response = await api<PullRequest>(`GET ${repoUrl}/pulls/{pull_number}`, { ...repository, pull_number });
  const { head, base } = response.data;
  const baseSha = await getBranchSha(api, repository, base.ref);
  const compared = await api<{ merge_base_commit: GitObject }>(`GET ${repoUrl}/compare/{basehead}`, {
    ...repository,
    basehead: `${baseSha}...${head.sha}`,
    per_page: 1,
  });
  const ancestor = compared.data.merge_base_commit.sha;
  const old = await getTree(api, repository, ancestor);
  const ours = await getTree(api, repository, head.sha);
  const theirs = await getTree(api, repository, baseSha);
  const differs = (a: Tree, b: Tree, path: string) => !isSameJson(a.files.get(path), b.files.get(path));
  const incoming = [...new Set([...old.files.keys(), ...theirs.files.keys()])].filter(
    (path) => differs(old, theirs, path) && differs(ours, theirs, path),
  );
  const conflicts = incoming.filter((path) => differs(old, ours, path));
  const clean = incoming
    .filter((path) => !conflicts.includes(path))
    .map((path) => ({ path, ...(theirs.files.get(path) ?? { ...(old.files.get(path) as TreeEntry), sha: null }) }));
  return { head, baseSha, ancestor, ours, conflicts, clean };
}

export const gitTools = {
  createBranch: writeTool(
    "Create a branch from another.",
    { ...repo, branch, from: branch },
    async (api, { branch, from, ...repository }) => {
      const sha = await getBranchSha(api, repository, from);
      await api(`POST ${repoUrl}/git/refs`, { ...repository, ref: `refs/heads/${branch}`, sha });
      return { branch, sha };
    },
  ),
  // GitHub stores the content as a blob under its hash, so what is committed is exactly what was approved.
  stageFile: writeTool(
    "Stage a file's whole new content, given as content or as the name of a workspaceFile. Nothing changes until its blob is committed.",
    { ...repo, path: z.string().min(1), content: z.string().optional(), workspaceFile: z.string().optional() },
    async (api, { path, workspaceFile, content: given, ...repository }, { workspace }) => {
      const content = workspaceFile ? await workspace.read(workspaceFile) : given;
      if (content === undefined) throw new Error("Give content, or a workspaceFile that exists.");
      const { data } = await api<GitObject>(`POST ${repoUrl}/git/blobs`, { ...repository, content, encoding: "utf-8" });
      return { path, blob: data.sha };
    },
  ),
  commitFiles: writeTool(
    "Commit staged files and deletions to a branch, all at once.",
    { ...repo, branch, message: z.string().min(1), changes: changes.min(1) },
    async (api, input) => {
      const tip = await getBranchSha(api, input, input.branch);
      const { sha, files } = await getTree(api, input, tip);
      const tree = toTreeChanges(input.changes, files);
      return commitToBranch(api, input, { ...input, baseTree: sha, parents: [tip], tree });
    },
  ),
  getConflicts: readTool(
    "The files that both sides of a pull request have changed. Read each with getFile at the three commits.",
    pull,
    async (api, input) => {
      const { head, baseSha, ancestor, conflicts } = await compareWithMergeBase(api, input);
      return { paths: conflicts, head: head.sha, base: baseSha, ancestor };
    },
  ),
  resolveConflicts: writeTool(
    "Merge a pull request's base into its branch, with a staged file for every path of getConflicts, and that call's head and base.",
    { ...pull, head: sha, base: sha, message: z.string().min(1), changes },
    async (api, { owner, repo, pull_number, ...input }) => {
      const { head, baseSha, ours, conflicts, clean } = await compareWithMergeBase(api, { owner, repo, pull_number });
      if (head.sha !== input.head || baseSha !== input.base)
        throw new Error("A branch has moved since. Call getConflicts again.");
      const resolved = new Set(input.changes.map(({ path }) => path));
      const unresolved = conflicts.filter((path) => !resolved.has(path));
      if (unresolved.length > 0) throw new Error(`These files are not resolved: ${unresolved.join(", ")}.`);
      const tree = [...clean.filter(({ path }) => !resolved.has(path)), ...toTreeChanges(input.changes, ours.files)];
      const commit = { ...input, branch: head.ref, baseTree: ours.sha, parents: [head.sha, baseSha], tree };
      return commitToBranch(api, { owner: head.repo.owner.login, repo: head.repo.name }, commit);
    },
  ),
} satisfies Record<string, ToolFactory>;
