import type { Context, Hono } from "hono";
import type { AppEnv } from "./identify.ts";
import { prefixOf } from "./prefix.ts";

// The addresses are relative, so that the page also works under a prefix.
const chatPage = `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1, interactive-widget=resizes-content">
    <meta name="color-scheme" content="light dark">
    <title>Perdure</title>
    <link rel="icon" href="icon.svg">
    <link rel="stylesheet" href="page.css">
    <script src="widget.js" data-launcher="false" data-debug data-settings data-page-context="false" async></script>
  </head>
  <body>
    <header><h1>Perdure</h1></header>
    <perdure-chat layout="page" standalone heading="Perdure"></perdure-chat>
  </body>
</html>
`;

const pageHeaders = {
  "content-security-policy":
    "default-src 'self'; script-src 'self' https://challenges.cloudflare.com; frame-src https://challenges.cloudflare.com; " +
    "img-src 'self' blob: data:; base-uri 'none'; frame-ancestors 'self'",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
};

const fileNames = "(?:widget[\\w-]*\\.js|console\\.js|console\\.css|page\\.css|icon\\.svg)";

function fetchAsset(c: Context<AppEnv>, path: string): Promise<Response> | undefined {
  return (c.env as { ASSETS?: Fetcher }).ASSETS?.fetch(new URL(path, c.req.url), { headers: c.req.raw.headers });
}

/** The chat page, and the widget's files under a prefix. A route of the app's own for the same path comes first. */
export function addWebFiles(app: Hono<AppEnv>): void {
  const unlessAppAnswers = (path: string, answer: (c: Context<AppEnv>) => Promise<Response | undefined>) =>
    app.use(path, async (c, next) => {
      await next();
      const response = c.req.method === "GET" && c.res.status === 404 ? await answer(c) : undefined;
      if (!response) return;
      c.res = undefined;
      c.res = new Response(response.body, response);
    });

  // Under a prefix, Hono takes "/" for the prefix with no slash. The pattern gives it with one too.
  unlessAppAnswers("/*", async (c) => {
    const rest = c.req.path.slice(prefixOf(c, "/*").length);
    const isFile = new RegExp(`^/${fileNames}$`).test(rest);
    if (!isFile && rest !== "/" && rest !== "") return undefined;
    if (isFile) return fetchAsset(c, rest)?.then((response) => (response.status === 404 ? undefined : response));
    if (!("ASSETS" in c.env)) return undefined;
    if (rest === "") return c.redirect(`${c.req.path}/${new URL(c.req.url).search}`);
    return new Response(chatPage, { headers: { ...pageHeaders, "content-type": "text/html; charset=utf-8" } });
  });
}
