import type { Context } from "hono";
import { routePath } from "hono/route";

/** The path under which the app is mounted: what comes before `ownStart` in the current route. */
export function prefixOf(c: Context, ownStart = "/api/"): string {
  const pattern = routePath(c);
  const depth = pattern.slice(0, Math.max(0, pattern.lastIndexOf(ownStart))).split("/").length;
  return c.req.path.split("/").slice(0, depth).join("/");
}
