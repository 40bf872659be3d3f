import { env } from "cloudflare:workers";
import { AsyncLocalStorage } from "node:async_hooks";

// Cloudflare's limits on the free plan, which local workerd does not enforce. An incoming event renews an object's, and
// all that the object does from then on counts against that event, as in workerd's source.

const most = { external: 50, internal: 1000, depth: 16 };
const current = new AsyncLocalStorage();
const objects = new Map();
const arrivingDepths = new Map();

/** Runs an object's handler of an incoming event. */
export function incoming(ctx, isAlarm, handle) {
  const id = ctx.id.toString();
  const invocation = objects.get(id) ?? {};
  // A method that calls another of its own object.
  if (!isAlarm && current.getStore() === invocation) return handle();
  objects.set(
    id,
    Object.assign(invocation, { external: 0, internal: 0, depth: isAlarm ? 0 : (arrivingDepths.get(id) ?? 1) }),
  );
  return current.run(invocation, handle);
}

export const incomingRequest = (handle) => current.run({ external: 0, internal: 0, depth: 0, isWorker: true }, handle);

/**
 * Enforces the limits until `restore` is called. `intercept` sees each call to an object, and may throw or wait in its
 * place. `refusals` has what was refused.
 */
export function enforceLimits(intercept = (_call): unknown => {}) {
  const refusals = [];
  const refuse = (message) => {
    refusals.push(message);
    throw new Error(message);
  };
  const count = (kind) => {
    const invocation = current.getStore();
    if (invocation && ++invocation[kind] > most[kind]) refuse("Too many subrequests.");
    return invocation;
  };

  const { fetch } = globalThis;
  globalThis.fetch = async (input, init) => {
    count("external");
    return new URL(input.url ?? input).host === "api.test" ? new Response("ok") : fetch(input, init);
  };

  const namespace = Object.getPrototypeOf(env.CHAT_SESSION);
  const { getByName } = namespace;
  namespace.getByName = function (name) {
    const stub = getByName.call(this, name);
    if (!current.getStore()) return stub;
    let brokenBy: unknown;
    const get =
      (_, method) =>
      async (...args) => {
        // After an exception, a stub fails every call.
        if (brokenBy) throw brokenBy;
        const { depth, isWorker } = count("internal");
        if (depth >= most.depth) refuse("Subrequest depth limit exceeded.");
        const send = () => {
          arrivingDepths.set(stub.id.toString(), depth + 1);
          return stub[method](...args);
        };
        try {
          await intercept({ name, method: method === "perform" ? args[0].method : method, send, isWorker });
        } catch (error) {
          brokenBy = error;
          throw error;
        }
        return send();
      };
    return new Proxy({}, { get });
  };
  const restore = () => {
    globalThis.fetch = fetch;
    namespace.getByName = getByName;
  };
  return { refusals, restore };
}

export const retryable = () => Object.assign(new Error("Durable Object reset."), { retryable: true });
export const overloaded = () =>
  Object.assign(new Error("Durable Object is overloaded."), { retryable: true, overloaded: true });
