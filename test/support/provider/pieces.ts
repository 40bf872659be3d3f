// A scripted answer is a list of pieces. A string is a text delta, and a function is awaited: `gate().wait` is one.

export const think = (text, opaque?) => ({ think: text, opaque });
export const call = (name, input: unknown = {}, id?) => ({
  call: { name, id, arguments: typeof input === "string" ? input : JSON.stringify(input) },
});
/** A Chat Completions delta, exactly as given. */
export const delta = (fields) => ({ raw: { choices: [{ index: 0, delta: fields }] } });
export const errorChunk = (message) => ({ raw: { type: "error", error: { message, type: "server_error" } } });
export const keepAlive = { comment: "keep-alive" };
export const finish = (reason) => ({ finish: reason });
/** Answers with an HTTP error. It must be the first piece. */
export const refuse = (status, message, headers = {}) => ({ status, message, headers });
/** Breaks the connection. */
export const drop = { drop: true };
/** Ends the body properly, before the reply has finished. */
export const cutOff = { cutOff: true };
export const forever = () => new Promise(() => {});
export const pause = (ms) => () => new Promise((resolve) => setTimeout(resolve, ms));

export function words(count, stem = "w") {
  return Array.from({ length: count }, (_, index) => `${stem}${index} `);
}

/** Holds whoever calls `wait` until the test calls `open`. */
export function gate() {
  const { promise, resolve } = Promise.withResolvers<void>();
  const self = {
    arrivals: 0,
    open: () => resolve(),
    wait() {
      self.arrivals++;
      return promise;
    },
  };
  return self;
}
