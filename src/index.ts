export * from "./definitions.ts";
export { createServer, type Server, type ServerOptions } from "./http/create-server.ts";
export type { AppEnv } from "./http/identify.ts";
export { type CommandOptions, sendCommand } from "./http/send-command.ts";
