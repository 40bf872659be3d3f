export * from "./definitions.ts";
export { createServer, type Server, type ServerOptions } from "./http/create-server.ts";
export type { Authenticate } from "./http/find-user.ts";
export type { AppEnv } from "./http/identify.ts";
export { type CommandOptions, sendCommand } from "./http/send-command.ts";
export type { Limits } from "./protocol/limits.ts";
