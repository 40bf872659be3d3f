import { spawnSync } from "node:child_process";
import { chromium } from "playwright-core";

const works = (command) => spawnSync(command, ["--version"], { timeout: 30_000 }).status === 0;
const run = (command) =>
  spawnSync(command, { shell: true, stdio: "inherit", env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" } });

function find() {
  const onPath = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"].map((name) =>
    spawnSync("sh", ["-c", `command -v ${name}`], { encoding: "utf8" }).stdout.trim(),
  );
  const usual = [
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    "/opt/google/chrome/chrome",
    chromium.executablePath(),
  ];
  return [...onPath, ...usual].find((path) => path && works(path));
}

function install() {
  if (process.getuid() === 0 && works("apt-get")) {
    console.log("No Chromium found. Installing it with apt-get.");
    run("apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium fonts-liberation");
    if (find()) return find();
  }
  console.log("No Chromium found. Downloading one with Playwright.");
  run("playwright-core install chromium");
  return find();
}

/** The browser tests never skip: with no Chromium, the run fails. */
export default function setup(project) {
  const path = process.env.CHROMIUM_PATH ?? find() ?? install();
  if (!path || !works(path))
    throw new Error("The browser tests need Chromium. Install it, or set CHROMIUM_PATH to its program.");
  console.log(`Browser tests use ${path}.`);
  project.provide("chromium", path);
}
