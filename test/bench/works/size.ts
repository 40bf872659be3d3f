import { belowPeer } from "./targets.ts";

export const size = {
  name: "size",
  title: "Minimal Worker",
  method: "One agent with one tool, as wrangler deploy --dry-run reports it with default settings.",
  targets: { "gzip, KiB": belowPeer },
  ofBundle: ({ gzipKiB }) => ({ "gzip, KiB": gzipKiB }),
};
