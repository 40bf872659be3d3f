import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const base = ["access", "models", "support", "protocol"];
const belowSession = ["agent", "user-client", ...base];
const mayImport = {
  protocol: [],
  support: ["protocol"],
  access: ["protocol"],
  models: ["support", "protocol"],
  agent: base,
  "user-client": ["agent", ...base],
  session: belowSession,
  user: ["session", ...belowSession],
  http: ["session", "user", ...belowSession],
  features: ["http", "session", ...belowSession],
  plugins: ["formats", "http", "user", "session", ...belowSession],
  tools: ["features", ...belowSession],
  testing: ["features", "session", ...belowSession],
  server: ["features", "http", "session", "user", ...belowSession],
  index: ["server", "features", "http", "session", "tools", ...belowSession],
  client: ["support", "protocol"],
  doctor: ["features", "http", "testing", ...belowSession],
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
const describe = ({ path, target }) => `${path} → ${target}`;

test("imports run one way, and the app uses only the package's entries", () => {
  const wrong = imports
    .filter(({ path, target }) => ![layerOf(path), ...mayImport[layerOf(path)]].includes(layerOf(target)))
    .filter(({ path, target }) => !(layerOf(path) === "app" && isEntry(target)));
  expect(wrong.map(describe)).toEqual([]);
});

test("no feature imports another", () => {
  const featureOf = (path) => /^src\/features\/(\w+)\//.exec(path)?.[1];
  const wrong = imports.filter(
    ({ path, target }) => featureOf(path) && featureOf(target) && featureOf(path) !== featureOf(target),
  );
  expect(wrong.map(describe)).toEqual([]);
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
