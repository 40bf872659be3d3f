import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const base = ["access", "models", "storage", "support", "protocol"];
const belowSession = ["agent", "user-client", ...base];
const mayImport = {
  protocol: [],
  support: ["protocol"],
  storage: ["protocol"],
  access: ["protocol"],
  models: ["support", "protocol"],
  agent: base,
  "user-client": ["agent", ...base],
  session: belowSession,
  user: ["session", ...belowSession],
  http: ["session", "user", ...belowSession],
  "plugin-api": ["http", "session", ...belowSession],
  // The readers of documents are a library, which the command uses too.
  plugins: ["plugin-api", "formats"],
  tools: [...belowSession],
  testing: [...belowSession],
  server: ["http", "session", "user", ...belowSession],
  index: ["server", "http", "session", "tools", ...belowSession],
  client: ["support", "protocol"],
  doctor: ["http", "session", "testing", ...belowSession],
  cli: ["doctor", "formats", "protocol"],
  formats: ["protocol"],
  app: [],
  web: ["client", "support", "protocol"],
};

function layerOf(path) {
  if (path.startsWith("web")) return "web";
  if (path.startsWith("src/user/client")) return "user-client";
  if (path === "src/http/create-server.ts") return "server";
  return /^src\/\w+\.ts$/.test(path) ? "index" : path.split("/")[1];
}

const isEntry = (path) => /^src\/((tools|plugins)\/[\w-]+\/)?index\.ts$/.test(path);

/** Only `import type` and `export type` vanish in the build. */
const imports = globSync("{src,web}/**/*.{ts,tsx}").flatMap((path) =>
  Array.from(
    readFileSync(path, "utf8").matchAll(/^(?:import|export) (type )?(?:[^;"]*?from )?"(\.[^"]+)"/gm),
    ([, type, name]) => ({ path, target: join(dirname(path), name), isValue: !type }),
  ),
);
/** What the core calls without importing it: a plugin, and an object through its typed client. */
const isTypeFromAbove = ({ path, target, isValue }) =>
  !isValue &&
  !path.startsWith("src/plugins") &&
  (target === "src/plugin-api/plugin.ts" ||
    (layerOf(target) === "user" && /^src\/(user\/client|session)\//.test(path)));
const describe = ({ path, target }) => `${path} → ${target}`;

test("imports run one way, and the app uses only the package's entries", () => {
  const wrong = imports
    .filter(({ path, target }) => ![layerOf(path), ...mayImport[layerOf(path)]].includes(layerOf(target)))
    .filter((edge) => !isTypeFromAbove(edge))
    .filter(({ path, target }) => !(layerOf(path) === "app" && isEntry(target)));
  expect(wrong.map(describe)).toEqual([]);
});

test("a plugin imports the plugin API's index, and nothing of another plugin", () => {
  const folderOf = (path) => path.split("/").slice(0, 3).join("/");
  const leaving = imports.filter(
    ({ path, target }) => layerOf(path) === "plugins" && folderOf(path) !== folderOf(target),
  );
  const wrong = leaving.filter(({ target }) => target !== "src/plugin-api/index.ts" && layerOf(target) !== "formats");
  expect([leaving.length > 20, wrong.map(describe)]).toEqual([true, []]);
});

const sourcesWith = (pattern) =>
  globSync("src/**/*.ts")
    .filter((path) => pattern.test(readFileSync(path, "utf8")))
    .sort();

test("only the gate sets a run going", () => {
  expect(sourcesWith(/setStatus\(chat, "running"|(state|stored)\.status = "running"/)).toEqual([
    "src/session/runs/gate.ts",
  ]);
});

test("only what the meter wraps calls a model", () => {
  expect(sourcesWith(/\.(doStream|doGenerate|doEmbed)\(/)).toEqual([
    "src/doctor/play-conversation.ts",
    "src/models/embed.ts",
    "src/models/stream-model.ts",
  ]);
  expect(sourcesWith(/[^n] streamModel\(/)).toEqual(["src/agent/loop/metered-call.ts"]);
});

test("no module is augmented", () => {
  expect(sourcesWith(/declare module "\./)).toEqual([]);
});

function findCircles(edges) {
  const targets = Map.groupBy(edges, ({ path }) => path);
  const done = new Set();
  const visit = (path, way) => {
    if (way.includes(path)) return [[...way.slice(way.indexOf(path)), path].join(" → ")];
    if (done.has(path)) return [];
    done.add(path);
    return (targets.get(path) ?? []).flatMap(({ target }) => visit(target, [...way, path]));
  };
  return [...targets.keys()].flatMap((path) => visit(path, []));
}

test("no values are imported in a circle", () => {
  expect(findCircles(imports.filter(({ isValue }) => isValue))).toEqual([]);
  // Types do go round, which shows that the search can find a circle.
  expect(findCircles(imports)).not.toEqual([]);
});
