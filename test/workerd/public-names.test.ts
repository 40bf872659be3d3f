import { expect, test } from "vitest";
import { exports as entries } from "../../package.json" with { type: "json" };
import * as client from "../../src/client/index.ts";
import * as main from "../../src/index.ts";
import * as admin from "../../src/plugins/admin/index.ts";
import * as testing from "../../src/testing/index.ts";
import * as github from "../../src/tools/github/index.ts";
import * as mcp from "../../src/tools/mcp/index.ts";
import * as voice from "../../src/tools/voice/index.ts";
import released from "./public-names.json" with { type: "json" };
import { app } from "./worker.ts";

const present = {
  entries: Object.keys(entries),
  routes: app.routes.filter(({ method }) => method !== "ALL").map(({ method, path }) => `${method} ${path}`),
  ...Object.fromEntries(
    Object.entries({ main, admin, client, testing, github, mcp, voice }).map(([name, module]) => [
      name,
      Object.keys(module),
    ]),
  ),
  tools: Object.keys({
    ...main.memoryTools(),
    ...main.searchTools(),
    ...main.reminderTools(),
    ...main.pageActions(),
    ...github.githubTools(),
  }),
};

// Programs are written against these. Add a new name to the list; never take one out.
test.each(Object.keys(present))("the public %s are those on the list", (kind) => {
  expect([...new Set(present[kind])].sort()).toEqual(released[kind]);
});
