export { applyEvents } from "../protocol/apply-events.ts";
export * from "../protocol/index.ts";
export { adoptGuest } from "./adopt.ts";
export { type ClientOptions, deleteChat, guestToken, listChats, loadFile } from "./api.ts";
export { type ChatConnection, type ChatState, type ConnectionOptions, connectChat } from "./connection.ts";
export { type ChatHandle, type HandleOptions, openChat, type StreamFilter } from "./handle.ts";
export type { ActionHandler, PageTool } from "./page-tools.ts";
export { listShares, revokeShare, shareChat } from "./shares.ts";
export { PerdureChatTransport, type TransportOptions } from "./transport.ts";
