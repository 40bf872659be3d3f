// A process that runs workerd through Miniflare, as `wrangler dev` does. Its argument is Miniflare's options.
import { createRequire } from "node:module";

const { Miniflare, convertV4MiniflareOptions } = createRequire(import.meta.resolve("wrangler"))("miniflare");
const miniflare = new Miniflare(convertV4MiniflareOptions(JSON.parse(process.argv[2])));
console.log(`Ready on ${await miniflare.ready}`);
