import { once } from "node:events";
import { Worker } from "node:worker_threads";

export async function startModel() {
  const [url] = await once(new Worker(new URL("./server.ts", import.meta.url)), "message");
  return {
    urlFor: (caller) => `${url}/${caller}`,
    /** The caller's requests since the last time, as `{ at, messages, digest }`. */
    takeRequests: async (caller) => (await fetch(`${url}/${caller}`)).json(),
  };
}
