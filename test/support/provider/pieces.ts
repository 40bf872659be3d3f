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
/** Answers with this very body: text as it is, anything else as JSON. It must be the first piece. */
export const refuseWith = (status, body, headers = {}) => ({ status, body, headers });
/** A Responses item, an Anthropic content block or a Gemini part, in the events that its dialect wraps it in. */
export const item = (fields) => ({ item: fields });
/** One stream event, exactly as given. */
export const event = (fields) => ({ raw: fields });
/** A whole stream, with no event added before or after. It must be the only piece. */
export const exactly = (...events) => ({ exactly: events });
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
