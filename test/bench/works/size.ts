import { atMost } from "./targets.ts";

export const size = {
  name: "size",
  title: "Minimal Worker",
  method: "One agent with one tool, as wrangler deploy --dry-run reports it with minify on.",
  targets: { "gzip, KiB": atMost(320) },
  ofBundle: ({ gzipKiB }) => ({ "gzip, KiB": gzipKiB }),
};
