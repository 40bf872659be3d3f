import assert from "node:assert";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Ajv from "ajv";
import { listen } from "./listen.ts";

// OpenAPI allows "nullable" with no type, and Ajv does not.
const withoutBareNullable = (_, node) =>
  node?.nullable === true && !node.type ? { ...node, nullable: undefined } : node;
const spec = JSON.parse(
  readFileSync("test/node_modules/@octokit/openapi/generated/api.github.com.json", "utf8"),
  withoutBareNullable,
);
const ajv = new Ajv({ strict: false, validateFormats: false });
const resolve = (node) =>
  node?.$ref
    ? node.$ref
        .split("/")
        .slice(1)
        .reduce((parent, key) => parent[key], spec)
    : node;
const routes = Object.entries(spec.paths)
  .map(([template, methods]) => ({
    template,
    methods,
    pattern: new RegExp(
      `^${template.replace(/{(\w+)}/g, (_, name) => `(?<${name}>[^/]${name === "path" ? "*" : "+"})`).replace(/{[^}]+}/g, "[^/]+")}$`,
    ),
  }))
  .sort((a, b) => a.template.split("{").length - b.template.split("{").length);

/** Finds a request's operation in GitHub's own description, and throws if the request does not fit it. */
function check(method, url, body) {
  const route = routes.find(({ pattern, methods }) => pattern.test(url.pathname) && methods[method.toLowerCase()]);
  assert(route, `GitHub has no ${method} ${url.pathname}`);
  const operation = route.methods[method.toLowerCase()];
  const known = (operation.parameters ?? []).map(resolve).filter((parameter) => parameter.in === "query");
  for (const name of url.searchParams.keys())
    assert(
      known.some((parameter) => parameter.name === name),
      `${route.template} takes no ${name}`,
    );
  for (const { name, required } of known)
    assert(!required || url.searchParams.has(name), `${route.template} needs ${name}`);
  const schema = resolve(operation.requestBody?.content["application/json"].schema);
  assert(
    schema ? (body === undefined && !operation.requestBody.required) || ajv.validate(schema, body) : body === undefined,
    `${route.template}: ${ajv.errorsText()}`,
  );
  for (const name of schema?.properties ? Object.keys(body ?? {}) : [])
    assert(name in schema.properties, `${route.template} takes no ${name}`);
  const params = Object.entries(route.pattern.exec(url.pathname).groups ?? {}).map(([name, value]) => [
    name,
    decodeURIComponent(value),
  ]);
  return { operation, input: { ...Object.fromEntries([...params, ...url.searchParams]), ...body } };
}

function exampleOf({ responses }) {
  const status = Object.keys(responses).find((code) => code.startsWith("2"));
  const [example] = Object.values(resolve(responses[status]).content?.["application/json"]?.examples ?? {});
  return [resolve(example)?.value, Number(status)];
}

/** A stand-in for GitHub. It keeps issues and Git data; other operations answer with the description's own examples. */
export async function serveGitHub(token) {
  const objects = new Map();
  const store = (object) => {
    const sha = createHash("sha1").update(JSON.stringify(object)).digest("hex");
    objects.set(sha, object);
    return sha;
  };
  const filesAt = (commit) => objects.get(objects.get(commit).tree);
  const ancestorsOf = (commit) => [commit, ...objects.get(commit).parents.flatMap(ancestorsOf)];
  const self = {
    url: "",
    issues: [],
    pulls: [],
    refs: new Map(),
    operations: [],
    rejections: [],
    refusals: [],
    objects,
    filesAt,
    close: () => server.close().closeAllConnections(),
  };
  self.refs.set(
    "heads/main",
    store({ parents: [], tree: store({ "run.sh": { mode: "100755", type: "blob", sha: store("echo") } }) }),
  );
  const side = (ref) => ({ ref, sha: self.refs.get(`heads/${ref}`), repo: { name: "app", owner: { login: "ann" } } });

  const handlers = {
    "issues/create": ({ title }) => [
      self.issues[self.issues.push({ number: self.issues.length + 1, title, state: "open" }) - 1],
      201,
    ],
    "issues/update": ({ issue_number, state }) => [Object.assign(self.issues[issue_number - 1], { state })],
    "issues/get": ({ issue_number }) =>
      self.issues[issue_number - 1] ? [self.issues[issue_number - 1]] : [{ message: "Not Found" }, 404],
    "issues/list-for-repo": ({ page, per_page }) => {
      const link = `<${self.url}/repositories/1/issues?per_page=${per_page}&page=${Number(page) + 1}>; rel="next"`;
      return [
        self.issues.slice((page - 1) * per_page, page * per_page),
        200,
        self.issues.length > page * per_page ? { link } : {},
      ];
    },
    "pulls/create": ({ head, base }) => [{ number: self.pulls.push({ head, base }) }, 201],
    "pulls/get": ({ pull_number }) => [
      { mergeable: null, head: side(self.pulls[pull_number - 1].head), base: side(self.pulls[pull_number - 1].base) },
    ],
    "git/get-ref": ({ ref }) => [{ object: { sha: self.refs.get(ref) } }],
    "git/create-ref": ({ ref, sha }) => self.refs.set(ref.slice("refs/".length), sha) && [{ ref }, 201],
    "git/update-ref": ({ ref, sha }) =>
      ancestorsOf(sha).includes(self.refs.get(ref))
        ? self.refs.set(ref, sha) && [{ ref }]
        : [{ message: "Update is not a fast forward" }, 422],
    "git/create-blob": ({ content }) => [{ sha: store(content) }, 201],
    "git/get-commit": ({ commit_sha }) => [{ tree: { sha: objects.get(commit_sha).tree } }],
    "git/create-commit": ({ tree, parents, message }) => [{ sha: store({ tree, parents, message }) }, 201],
    "git/get-tree": ({ tree_sha }) => [
      { truncated: false, tree: Object.entries(objects.get(tree_sha)).map(([path, file]) => ({ path, ...file })) },
    ],
    "git/create-tree": ({ base_tree, tree }) => {
      const files = { ...objects.get(base_tree), ...Object.fromEntries(tree.map(({ path, ...file }) => [path, file])) };
      return [{ sha: store(Object.fromEntries(Object.entries(files).filter(([, file]) => file.sha))) }, 201];
    },
    "repos/compare-commits-with-basehead": ({ basehead }) => {
      const [base, head] = basehead.split("...").map(ancestorsOf);
      return [{ merge_base_commit: { sha: base.find((commit) => head.includes(commit)) } }];
    },
    "repos/get-content": ({ path, ref }) => [
      {
        encoding: "base64",
        content: Buffer.from(objects.get(filesAt(self.refs.get(`heads/${ref}`) ?? ref)[path].sha)).toString("base64"),
      },
    ],
  };

  function answer({ method, url, headers }, body) {
    const { operation, input } = check(
      method,
      new URL(url.replace(/^\/api\/v3/, ""), self.url),
      body ? JSON.parse(body) : undefined,
    );
    assert(
      headers["user-agent"] && headers["x-github-api-version"] && url.startsWith("/api/v3/"),
      "a header or the base path is missing",
    );
    if (headers.authorization !== `token ${token}`) return [{ message: "Bad credentials" }, 401];
    self.operations.push(operation.operationId);
    return self.refusals.shift() ?? (handlers[operation.operationId] ?? (() => exampleOf(operation)))(input);
  }

  const server = createServer(async (request, response) => {
    const body = await text(request);
    try {
      const [data, status = 200, headers = {}] = answer(request, body);
      response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(data));
    } catch (error) {
      self.rejections.push(error.message);
      response.writeHead(500).end();
    }
  });
  self.url = await listen(server);
  return self;
}
