import * as z from "zod";
import type { Api } from "./api.ts";
import { branch, type GitHubTool, number, read, repo, sha, write } from "./define.ts";

type Repo = { owner: string; repo: string };
type Blob = { mode: string; type: string; sha: string };
type Change = { path: string; mode: string; type: string; sha: string | null };
type Side = { ref: string; sha: string; repo: { name: string; owner: { login: string } } };

const at = "/repos/{owner}/{repo}";
const changes = z.array(
  z.object({ path: z.string().min(1), blob: sha.nullable().describe("From stageFile, or null to delete the file") }),
);

async function tipOf(api: Api, { owner, repo }: Repo, name: string): Promise<string> {
  return (await api<{ object: { sha: string } }>(`GET ${at}/git/ref/{ref}`, { owner, repo, ref: `heads/${name}` })).data
    .object.sha;
}

async function treeOf(
  api: Api,
  { owner, repo }: Repo,
  commit: string,
): Promise<{ sha: string; files: Map<string, Blob> }> {
  const { tree } = (
    await api<{ tree: { sha: string } }>(`GET ${at}/git/commits/{commit_sha}`, { owner, repo, commit_sha: commit })
  ).data;
  const { data } = await api<{ truncated: boolean; tree: (Blob & { path: string })[] }>(
    `GET ${at}/git/trees/{tree_sha}`,
    { owner, repo, tree_sha: tree.sha, recursive: "1" },
  );
  if (data.truncated) throw new Error("The repository has too many files to be changed this way.");
  return {
    sha: tree.sha,
    files: new Map(
      data.tree.flatMap(({ path, mode, type, sha }) => (type === "tree" ? [] : [[path, { mode, type, sha }]])),
    ),
  };
}

/** A file keeps its mode, and one that is not there needs no deleting. */
function toChanges(staged: z.infer<typeof changes>, files: Map<string, Blob>): Change[] {
  const real = staged.filter(({ path, blob }) => blob !== null || files.has(path));
  return real.map(({ path, blob }) => ({ path, mode: files.get(path)?.mode ?? "100644", type: "blob", sha: blob }));
}

/** Never forced: if somebody has pushed meanwhile, GitHub refuses. */
async function commit(
  api: Api,
  { owner, repo }: Repo,
  name: string,
  base: string,
  fields: { message: string; parents: string[] },
  tree: Change[],
) {
  const made =
    tree.length > 0
      ? (await api<{ sha: string }>(`POST ${at}/git/trees`, { owner, repo, base_tree: base, tree })).data.sha
      : base;
  const { sha } = (await api<{ sha: string }>(`POST ${at}/git/commits`, { owner, repo, ...fields, tree: made })).data;
  await api(`PATCH ${at}/git/refs/{ref}`, { owner, repo, ref: `heads/${name}`, sha });
  return { sha, branch: name, files: tree.map(({ path }) => path) };
}

/** Compares a pull request's two sides with their common ancestor, file by file. */
async function compareSides(api: Api, { pull_number, ...where }: Repo & { pull_number: number }) {
  const { head, base } = (
    await api<{ head: Side; base: Side }>(`GET ${at}/pulls/{pull_number}`, { ...where, pull_number })
  ).data;
  const baseSha = await tipOf(api, where, base.ref);
  const compared = await api<{ merge_base_commit: { sha: string } }>(`GET ${at}/compare/{basehead}`, {
    ...where,
    basehead: `${baseSha}...${head.sha}`,
    per_page: 1,
  });
  const ancestor = compared.data.merge_base_commit.sha;
  const [old, ours, theirs] = [
    await treeOf(api, where, ancestor),
    await treeOf(api, where, head.sha),
    await treeOf(api, where, baseSha),
  ];
  const differs = (a: typeof old, b: typeof old, path: string) =>
    JSON.stringify(a.files.get(path)) !== JSON.stringify(b.files.get(path));
  const news = [...new Set([...old.files.keys(), ...theirs.files.keys()])].filter(
    (path) => differs(old, theirs, path) && differs(ours, theirs, path),
  );
  const conflicts = news.filter((path) => differs(old, ours, path));
  const clean = news
    .filter((path) => !conflicts.includes(path))
    .map((path): Change => ({ path, ...(theirs.files.get(path) ?? { ...(old.files.get(path) as Blob), sha: null }) }));
  return { head, baseSha, ancestor, ours, conflicts, clean };
}

export const git = {
  createBranch: write(
    "Create a branch from another.",
    { ...repo, branch, from: branch },
    async (api, { branch, from, ...where }) => {
      const sha = await tipOf(api, where, from);
      await api(`POST ${at}/git/refs`, { ...where, ref: `refs/heads/${branch}`, sha });
      return { branch, sha };
    },
  ),
  // The content waits at GitHub under its hash, so what is committed is exactly what was approved.
  stageFile: write(
    "Stage a file's whole new content. Nothing changes until its blob is committed.",
    { ...repo, path: z.string().min(1), content: z.string() },
    async (api, { path, ...rest }) => ({
      path,
      blob: (await api<{ sha: string }>(`POST ${at}/git/blobs`, { ...rest, encoding: "utf-8" })).data.sha,
    }),
  ),
  commitFiles: write(
    "Commit staged files and deletions to a branch, all at once.",
    { ...repo, branch, message: z.string().min(1), changes: changes.min(1) },
    async (api, input) => {
      const tip = await tipOf(api, input, input.branch);
      const { sha, files } = await treeOf(api, input, tip);
      return commit(
        api,
        input,
        input.branch,
        sha,
        { message: input.message, parents: [tip] },
        toChanges(input.changes, files),
      );
    },
  ),
  getConflicts: read(
    "The files that both sides of a pull request have changed. Read each with getFile at the three commits.",
    { ...repo, pull_number: number },
    async (api, input) => {
      const { head, baseSha, ancestor, conflicts } = await compareSides(api, input);
      return { paths: conflicts, head: head.sha, base: baseSha, ancestor };
    },
  ),
  resolveConflicts: write(
    "Merge a pull request's base into its branch, with a staged file for every path of getConflicts, and that call's head and base.",
    { ...repo, pull_number: number, head: sha, base: sha, message: z.string().min(1), changes },
    async (api, { owner, repo, pull_number, ...input }) => {
      const { head, baseSha, ours, conflicts, clean } = await compareSides(api, { owner, repo, pull_number });
      if (head.sha !== input.head || baseSha !== input.base)
        throw new Error("A branch has moved since. Call getConflicts again.");
      const resolved = new Set(input.changes.map(({ path }) => path));
      const open = conflicts.filter((path) => !resolved.has(path));
      if (open.length > 0) throw new Error(`These files are not resolved: ${open.join(", ")}.`);
      const tree = [...clean.filter(({ path }) => !resolved.has(path)), ...toChanges(input.changes, ours.files)];
      return commit(
        api,
        { owner: head.repo.owner.login, repo: head.repo.name },
        head.ref,
        ours.sha,
        { message: input.message, parents: [head.sha, baseSha] },
        tree,
      );
    },
  ),
} satisfies Record<string, GitHubTool>;
