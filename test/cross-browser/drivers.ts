import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import puppeteer from "puppeteer-core";
import { inject, vi } from "vitest";
import { listen } from "../support/listen.ts";

// Each driver gives tabs that can go to an address, run a script, click at a point and type.

const which = (name) => execFileSync("sh", ["-c", `command -v ${name}`], { encoding: "utf8" }).trim();

async function withPuppeteer(options) {
  const browser = await puppeteer.launch({ defaultViewport: { width: 1100, height: 750 }, ...options });
  return {
    close: () => browser.close(),
    async newTab() {
      const page = await browser.newPage();
      const inFront =
        (act) =>
        async (...values) =>
          page.bringToFront().then(() => act(...values));
      return {
        goto: (url) => page.goto(url),
        reload: () => page.reload(),
        run: inFront((script) => page.evaluate(script)),
        click: inFront((x, y) => page.mouse.click(x, y)),
        type: inFront((text) => page.keyboard.type(text)),
        close: () => page.close(),
      };
    },
  };
}

const chromium = () =>
  withPuppeteer({
    executablePath: inject("chromium"),
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    ],
  });

const firefox = (env) =>
  withPuppeteer({
    browser: "firefox",
    executablePath: which("firefox-esr || command -v firefox"),
    env,
    // Everything but loopback goes to a proxy that is not there, so that its updates and telemetry reach nothing.
    extraPrefsFirefox: {
      "app.update.enabled": false,
      "toolkit.telemetry.enabled": false,
      "network.proxy.type": 1,
      "network.proxy.ssl": "127.0.0.1",
      "network.proxy.ssl_port": 9,
    },
  });

async function webkit(env) {
  const probe = createServer();
  const url = await listen(probe);
  await new Promise((resolve) => probe.close(resolve));
  const settings = { WEBKIT_DISABLE_SANDBOX_THIS_IS_DANGEROUS: "1", WEBKIT_DISABLE_COMPOSITING_MODE: "1" };
  const driver = spawn(
    "xvfb-run",
    ["-a", "-s", "-screen 0 1280x900x24", "WebKitWebDriver", `--port=${new URL(url).port}`],
    { detached: true, stdio: "ignore", env: { ...env, ...settings } },
  );
  let session = "/session";
  const send = async (path, body = {}, method = "POST") => {
    const { value } = await (
      await fetch(url + session + path, { method, body: method === "POST" ? JSON.stringify(body) : undefined })
    ).json();
    if (value?.error) throw new Error(`${value.error}: ${value.message}`);
    return value;
  };
  await vi.waitFor(() => fetch(`${url}/status`), { timeout: 60_000 });
  const binary = execFileSync("sh", ["-c", "ls /usr/lib/*/webkit2gtk-*/MiniBrowser | tail -1"], {
    encoding: "utf8",
  }).trim();
  const { sessionId } = await send("", {
    capabilities: { alwaysMatch: { "webkitgtk:browserOptions": { binary, args: ["--automation"] } } },
  });
  session += `/${sessionId}`;
  const first = await send("/window", {}, "GET");
  return {
    close: () => send("", {}, "DELETE").finally(() => process.kill(-driver.pid)),
    async newTab() {
      await send("/window", { handle: first });
      const { handle } = await send("/window/new", { type: "window" });
      const inTab = (path, body?, method?) => send("/window", { handle }).then(() => send(path, body, method));
      const pointer = (x, y) => [
        { type: "pointerMove", x: Math.round(x), y: Math.round(y) },
        { type: "pointerDown", button: 0 },
        { type: "pointerUp", button: 0 },
      ];
      const keys = (text) =>
        [...text.replaceAll("\n", "\ue006")].flatMap((value) => [
          { type: "keyDown", value },
          { type: "keyUp", value },
        ]);
      return {
        goto: (address) => inTab("/url", { url: address }),
        reload: () => inTab("/refresh"),
        run: (script) => inTab("/execute/sync", { script: `return ${script}`, args: [] }),
        click: (x, y) => inTab("/actions", { actions: [{ type: "pointer", id: "mouse", actions: pointer(x, y) }] }),
        type: (text) => inTab("/actions", { actions: [{ type: "key", id: "keyboard", actions: keys(text) }] }),
        close: () => inTab("/window", {}, "DELETE"),
      };
    },
  };
}

export async function launch(name) {
  const HOME = mkdtempSync(join(tmpdir(), "perdure-browser-"));
  const browser = await { chromium, firefox, webkit }[name]({ ...process.env, HOME });
  return {
    ...browser,
    close: () => browser.close().finally(() => rmSync(HOME, { recursive: true, force: true, maxRetries: 5 })),
  };
}
