// Counts what the platform bills, around a finished bundle. Local objects all share one isolate, and so these counts.

const counts = {};
const alarms = new Map();
const tapped = new WeakSet();

function add(name, amount = 1) {
  counts[name] = (counts[name] ?? 0) + amount;
}

/** Replaces a method, if there is one, with a function that is given the original. */
function around(target, name, replacement) {
  const original = target[name]?.bind(target);
  const value = (...values) => replacement(original, ...values);
  if (original) Object.defineProperty(target, name, { value, configurable: true, writable: true });
}

function onCall(target, name, count) {
  around(target, name, (original, ...values) => {
    count(...values);
    return original(...values);
  });
}

function onResult(target, name, count) {
  around(target, name, (original, ...values) => {
    const result = original(...values);
    if (result instanceof Promise) result.then(count, () => {});
    else count(result);
    return result;
  });
}

function meterKeysAndAlarms(store, className, id) {
  onCall(store, "put", (key) => add(`key writes:${className}`, typeof key === "string" ? 1 : Object.keys(key).length));
  onResult(store, "delete", (deleted) => add(`key writes:${className}`, Number(deleted)));
  onCall(store, "get", (keys) => add(`rows read:${className}`, [keys].flat().length));
  onResult(store, "list", (found) => add(`rows read:${className}`, found.size || 1));
  onCall(store, "getAlarm", () => add(`rows read:${className}`));
  onCall(store, "setAlarm", (time) => {
    add(`alarm writes:${className}`);
    alarms.set(id, Number(time));
  });
  onCall(store, "deleteAlarm", () => {
    add(`alarm writes:${className}`);
    alarms.delete(id);
  });
}

function meterStorage(storage, className, id) {
  // A cursor counts as it is read, which its caller does next.
  onResult(storage.sql, "exec", (cursor) =>
    queueMicrotask(() => {
      add(`SQL rows:${className}`, cursor.rowsWritten);
      add(`rows read:${className}`, cursor.rowsRead);
    }),
  );
  meterKeysAndAlarms(storage, className, id);
  meterKeysAndAlarms(storage.kv, className, id);
  around(storage, "transaction", (transaction, work) =>
    transaction((store) => {
      meterKeysAndAlarms(store, className, id);
      return work(store);
    }),
  );
}

/** Requests to objects are counted where they are made: inside an object, RPC looks like any call of a method. */
function meterStubs(env) {
  for (const [binding, namespace] of Object.entries(env)) {
    if (!namespace?.idFromName || tapped.has(namespace)) continue;
    tapped.add(namespace);
    const get = (stub, key) => {
      if (typeof stub[key] !== "function") return stub[key];
      return (...values) => {
        add(`object requests:${binding}`);
        return stub[key](...values);
      };
    };
    for (const name of ["get", "getByName"])
      around(namespace, name, (find, ...values) => new Proxy(find(...values), { get }));
  }
}

export function meterObject(Base, className) {
  return class extends Base {
    constructor(ctx, env) {
      const id = ctx.id.toString();
      meterStubs(env);
      if (!tapped.has(ctx.storage)) meterStorage(ctx.storage, className, id);
      tapped.add(ctx.storage);
      super(ctx, env);
      onCall(this, "webSocketMessage", () => add(`socket messages:${className}`));
      onCall(this, "alarm", () => {
        add("object requests:alarm");
        alarms.delete(id);
      });
    }
  };
}

export function meterWorker(worker) {
  return {
    fetch(request, env, ctx) {
      if (new URL(request.url).pathname === "/meter") return Response.json({ counts, alarms: [...alarms.values()] });
      meterStubs(env);
      add("Worker requests:Worker");
      return worker.fetch(request, env, ctx);
    },
  };
}
