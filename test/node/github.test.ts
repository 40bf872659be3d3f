import { defineAgent } from "perdure";
import { githubAgent, githubTools } from "perdure/github";
import { scriptedModel, testAgent } from "perdure/testing";
import { afterEach, beforeEach, expect, test } from "vitest";
import { serveGitHub } from "../support/github.ts";

const token = "ghp_secret0123456789";
const where = { owner: "ann", repo: "app" };
let github: Awaited<ReturnType<typeof serveGitHub>>;
beforeEach(async () => {
  github = await serveGitHub(token);
});
afterEach(() => {
  github.close();
  expect(github.rejections).toEqual([]);
});

/** Has a model call a tool, and approves the call if it asks. Nothing may reach GitHub before that. */
async function use(name, input = {}, given = token) {
  const tools = githubTools({ baseUrl: `${github.url}/api/v3/`, token: () => given });
  const chat = testAgent(defineAgent({ name: "a", tools }), {
    model: scriptedModel([{ toolCalls: [{ name, input: { ...where, ...input } }] }, "Done"]),
  });
  const { length } = github.operations;
  const first = await chat.send("Go");
  const asked = first.status === "waiting";
  if (asked) expect(github.operations).toHaveLength(length);
  return { asked, ...(asked ? await chat.approve() : first).toolCalls[0] };
}

async function commit(branch, files) {
  const changes = [];
  for (const [path, content] of Object.entries(files))
    changes.push(content === null ? { path, blob: null } : (await use("stageFile", { path, content })).output);
  return { changes, ...(branch && (await use("commitFiles", { branch, message: "Change", changes }))) };
}

const filesOn = (branch) =>
  Object.fromEntries(
    Object.entries(github.filesAt(github.refs.get(`heads/${branch}`))).map(([path, { sha }]) => [
      path,
      github.objects.get(sha),
    ]),
  );

test("results keep what the next step needs: a notification's number, an unknown mergeable, a comment's line", async () => {
  expect((await use("listNotifications")).output.results[0].subject).toMatchObject({ type: "Issue", number: 123 });
  expect((await use("listReviewComments", { pull_number: 1 })).output.results[0]).toMatchObject({
    path: "file1.txt",
    line: 2,
  });
  github.pulls.push({ head: "main", base: "main" });
  expect((await use("getPullRequest", { pull_number: 1 })).output.mergeable).toBeNull();
});

test("every tool's requests fit GitHub's own description, and exactly those that write ask first", async () => {
  const input = {
    ...{
      kind: "issues",
      q: "is:issue tea",
      issue_number: 1,
      pull_number: 1,
      run_id: 1,
      username: "bob",
      name: "new",
      title: "Title",
      body: "Text",
    },
    ...{
      labels: ["bug"],
      assignees: ["bob"],
      reviewers: ["bob"],
      sha: "abcdef1",
      ref: "abcdef1",
      head: "main",
      base: "main",
      state: "closed",
    },
    files: [{ name: "a.txt", content: "A" }],
  };
  const elsewhere = [
    "getFile",
    "listIssues",
    "createBranch",
    "stageFile",
    "commitFiles",
    "getConflicts",
    "resolveConflicts",
  ];
  for (const name of new Set([
    "createIssue",
    "openPullRequest",
    ...Object.keys(githubTools()).filter((name) => !elsewhere.includes(name)),
  ])) {
    const { asked, state, errorText, output } = await use(name, input);
    expect([name, state, errorText, asked]).toEqual([
      name,
      "output-available",
      undefined,
      !/^(get|list|search)/.test(name),
    ]);
    expect(JSON.stringify(output)).not.toMatch(/node_id|avatar_url/);
  }
  for (const name of ["star", "watch", "follow"]) await use(name, { username: "bob", undo: true });
  expect([github.issues[0].state, github.operations.slice(-3)]).toEqual([
    "closed",
    ["activity/unstar-repo-for-authenticated-user", "activity/delete-repo-subscription", "users/unfollow"],
  ]);
});

test("names with brackets or a hash reach GitHub whole, and a long file is read in pieces", async () => {
  expect((await use("getUser", { username: "dependabot[bot]" })).state).toBe("output-available");
  await use("createBranch", { branch: "fix/#12", from: "main" });
  await commit("fix/#12", { "long.txt": `${"x".repeat(100_000)}end` });
  const piece = async (offset) => (await use("getFile", { path: "long.txt", ref: "fix/#12", offset })).output;
  expect([(await piece(0)).slice(-15), await piece(100_000)]).toEqual(["offset 100000.]", "end"]);
});

test("lists come in pages, by the link header", async () => {
  github.issues.push(...Array.from({ length: 25 }, (_, n) => ({ number: n + 1 })));
  const [first, second] = [(await use("listIssues")).output, (await use("listIssues", { page: 2 })).output];
  expect([first.results.length, first.nextPage, second.results.length, second.nextPage]).toEqual([20, 2, 5, undefined]);
});

test("several changes become one commit, in which a file keeps its mode", async () => {
  await use("createBranch", { branch: "fix/one", from: "main" });
  await commit("fix/one", { "old.txt": "Old" });
  const { output } = await commit("fix/one", { "run.sh": "écho", "docs/new.md": "New", "old.txt": null });
  expect([filesOn("fix/one"), filesOn("main")]).toEqual([
    { "run.sh": "écho", "docs/new.md": "New" },
    { "run.sh": "echo" },
  ]);
  expect([
    github.filesAt(output.sha)["run.sh"].mode,
    (await use("getFile", { path: "docs/new.md", ref: "fix/one" })).output,
  ]).toEqual(["100755", "New"]);
});

test("a conflict is resolved by a merge commit that keeps the other changes of both sides", async () => {
  await commit("main", { "gone.txt": "Old" });
  await use("createBranch", { branch: "feature", from: "main" });
  await commit("feature", { "run.sh": "ours", "mine.txt": "Mine" });
  await commit("main", { "run.sh": "theirs", "theirs.txt": "Theirs", "gone.txt": null });
  await use("openPullRequest", { title: "Feature", head: "feature", base: "main" });
  const { paths, head, base } = (await use("getConflicts", { pull_number: 1 })).output;
  const resolve = (more) => use("resolveConflicts", { pull_number: 1, head, base, message: "Merge", ...more });
  const { changes } = await commit(undefined, { "run.sh": "both" });
  expect([paths, (await resolve({ changes: [] })).errorText]).toEqual([
    ["run.sh"],
    "These files are not resolved: run.sh.",
  ]);
  expect((await resolve({ changes, base: "abcdef1" })).errorText).toContain("has moved");
  const { output } = await resolve({ changes });
  expect([filesOn("feature"), github.objects.get(output.sha).parents]).toEqual([
    { "run.sh": "both", "mine.txt": "Mine", "theirs.txt": "Theirs" },
    [head, base],
  ]);
});

test("a short rate limit is waited out, and every other refusal is explained without the token", async () => {
  const failure = async (...refusal) => github.refusals.push(refusal) && (await use("getRepository")).errorText;
  const start = Date.now();
  expect(
    await failure({ message: "You have exceeded a secondary rate limit" }, 403, { "retry-after": "1" }),
  ).toBeUndefined();
  expect(Date.now() - start).toBeGreaterThanOrEqual(990);
  const reset = String(Math.floor(Date.now() / 1000) + 1790);
  expect(
    await failure({ message: "API rate limit exceeded" }, 403, {
      "x-ratelimit-remaining": "0",
      "x-ratelimit-reset": reset,
    }),
  ).toContain("for 30 min");
  expect(await failure({ message: `Validation Failed for ${token}` }, 422)).toBe(
    "GitHub answered 422: Validation Failed for [redacted]",
  );
  expect((await use("getIssue", { issue_number: 9 })).errorText).toContain("may not see");
  expect((await use("getUser", {}, "wrong")).errorText).toContain("does not accept");
  expect((await use("getUser", {}, "")).errorText).toContain("has not given a GitHub token");
  expect((await use("removeLabel", { issue_number: 1, name: ".." })).errorText).toContain('".."');
});

test.each([
  [{ path: "/ann/app" }, "general", "fork"],
  [{ path: "/ann/app/issues/3" }, "issue", "createIssue"],
  [{ path: "/ann/app/pull/3/files" }, "pull-request", "mergePullRequest"],
  [{ path: "/ann/app/pull/3/conflicts" }, "merge-conflict", "resolveConflicts"],
  [{ path: "/", mode: "merge-conflict" }, "merge-conflict", "resolveConflicts"],
])(
  "at %j the agent is in the mode %s, with its own model and tools, and opens pages of the host app",
  async (context, mode, tool) => {
    const model = scriptedModel([{ toolCalls: [{ name: "showRun", input: { ...where, id: 5 } }] }, "There"]);
    const { toolCalls } = await testAgent(
      githubAgent({ models: { [mode]: model }, toPath: (path) => `/gh${path}` }),
    ).send("Go", { context });
    const offered = model.calls[0].tools.map(({ name }) => name);
    expect([offered.includes(tool), offered.includes("fork"), toolCalls[0].output]).toEqual([
      true,
      mode === "general",
      { path: "/gh/ann/app/actions/runs/5" },
    ]);
  },
);
