import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

test("a user's code gets its types from the built package, with no cast", () => {
  const { stdout, status } = spawnSync("node_modules/.bin/tsc", ["-p", "test/types"], { encoding: "utf8" });
  expect([stdout, status]).toEqual(["", 0]);
});
