import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";
import { bundleSource } from "./test/support/bundle-source.ts";

process.env.WRANGLER_SEND_METRICS = "false";
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";

// Tests wait for conditions, so these only bound a hang. They are generous for the sake of slow machines.
const patience = {
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: Number(process.env.TEST_PATIENCE_MS ?? 60_000), interval: 20 } },
};

const modelSeeds = {
  first: Number(process.env.SEED ?? 1),
  count: Number(process.env.SEEDS ?? (process.env.SOAK === "full" ? 300 : 8)),
};

const buildFixture = "test/support/build-fixture.ts";

export default defineConfig({
  test: {
    reporters: ["default", "./test/support/count-reporter.ts"],
    silent: "passed-only",
    maxWorkers: 2,
    projects: [
      {
        assetsInclude: ["**/fixture/documents/*"],
        plugins: [
          bundleSource(),
          cloudflareTest({
            wrangler: { configPath: "test/workerd/wrangler.toml" },
            remoteBindings: false,
            verbose: false,
          }),
        ],
        test: { ...patience, name: "workerd", include: ["test/workerd/*.test.ts"], provide: { modelSeeds } },
      },
      {
        test: {
          ...patience,
          name: "cross-browser",
          include: ["test/cross-browser/*.test.ts"],
          globalSetup: [buildFixture, "test/support/find-chromium.ts"],
        },
      },
      { test: { ...patience, name: "node", include: ["test/node/*.test.ts"] } },
      { test: { ...patience, name: "process", include: ["test/process/*.test.ts"], globalSetup: buildFixture } },
      {
        test: {
          ...patience,
          name: "browser",
          include: ["test/browser/*.test.ts"],
          globalSetup: [buildFixture, "test/support/find-chromium.ts"],
        },
      },
    ],
  },
});
