import { agentsProtocol, floorProtocol, perdureProtocol, secret } from "./clients/protocols.ts";

const perdure = {
  name: "perdure",
  title: "Perdure",
  protocol: perdureProtocol,
  objects: { CHAT_SESSION: "ChatSession", USER_STORE: "UserStore" },
  vars: { AUTH_SECRET: secret },
  ratelimits: { RATE_LIMIT: { namespace_id: "1", simple: { limit: 1_000_000, period: 60 } } },
};
const objects = { Chat: "Chat" };

/** Each has its Worker in `workers/`, under its name unless it has a `worker`. An extra plays only where a work asks. */
export const contenders = [
  perdure,
  // Locally the binding is an object that writes to disk for each call, on the chat's own thread.
  { ...perdure, name: "no-rate", title: "without RATE_LIMIT", worker: "perdure", ratelimits: undefined, isExtra: true },
  { ...perdure, name: "admin", title: "with admin", isExtra: true },
  { name: "ai-chat", title: "AIChatAgent", isPeer: true, protocol: agentsProtocol, objects },
  { name: "think", title: "ThinkHarness", isPeer: true, protocol: agentsProtocol, objects },
  { name: "floor", title: "floor", protocol: floorProtocol, objects },
];
