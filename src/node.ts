// What Node gets for "perdure", so that a file of agents can be imported by a test. Node has no Durable Objects.
import { misconfigured } from "./agent/define/check-options.ts";

export * from "./definitions.ts";

function needsWorker(): never {
  throw misconfigured("This runs only in a Worker. To test agents in Node, keep them in a file of their own.");
}

export { needsWorker as createServer, needsWorker as sendCommand };
