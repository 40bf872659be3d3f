import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const lower = ["features", "user", "agent", "models", "support", "protocol"];
const mayImport = {
  protocol: [],
  support: ["protocol"],
  models: ["support", "protocol"],
  agent: lower,
  session: lower,
  user: ["session", ...lower],
  features: ["session", "http", ...lower],
  testing: lower,
  tools: lower,
  http: ["session", "user", ...lower],
  index: ["http", "tools", ...lower],
  client: ["support", "protocol"],
  doctor: ["http", "testing", ...lower],
  cli: ["doctor"],
  app: [],
  web: ["client", "support", "protocol"],
};
const layerOf = (path) => (path.startsWith("web") ? "web" : /^src\/\w+\.ts$/.test(path) ? "index" : path.split("/")[1]);
const isEntry = (path) => /^src\/(tools\/\w+\/)?index\.ts$/.test(path);

test("imports run one way, and the app uses only the package's entries", () => {
  const wrong = globSync("{src,web}/**/*.{ts,tsx}").flatMap((path) =>
    Array.from(readFileSync(path, "utf8").matchAll(/from "(\.[^"]+)"/g), ([, name]) => join(dirname(path), name))
      .filter((target) => ![layerOf(path), ...mayImport[layerOf(path)]].includes(layerOf(target)))
      .filter((target) => !(layerOf(path) === "app" && isEntry(target)))
      .map((target) => `${path} → ${target}`),
  );
  expect(wrong).toEqual([]);
});
