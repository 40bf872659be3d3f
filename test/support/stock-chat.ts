/** A chat of the AI SDK's, of whichever version, with the plain state that each framework binding supplies. */
export function stockChat({ AbstractChat }, { messages = [], ...options }) {
  const state = {
    status: "ready",
    error: undefined,
    messages,
    pushMessage: (message) => Object.assign(state, { messages: [...state.messages, message] }),
    popMessage: () => Object.assign(state, { messages: state.messages.slice(0, -1) }),
    replaceMessage: (index, message) =>
      Object.assign(state, { messages: state.messages.with(index, structuredClone(message)) }),
    snapshot: (value) => structuredClone(value),
  };
  return new (class extends AbstractChat {})({ ...options, state });
}
