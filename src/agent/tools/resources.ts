import type { AgentContext } from "../define/context.ts";

/** Something outside the chat that a tool has opened, and that must be closed: a session, a sandbox. */
export interface Resource {
  /** Names its closer. It is stored, so it must not change. */
  kind: string;
  id: string;
  /** It is closed when the run ends, or when the chat is erased. A stateless turn closes both kinds as it ends. */
  lasts: "run" | "chat";
}

/** Where a chat or a stateless turn remembers them. */
export interface Resources {
  find(kind: string): string | undefined;
  keep(resource: Resource): void;
}

/** By kind. If one throws, it is called again later. */
export const resourceClosers: Map<string, (id: string, context: AgentContext) => Promise<void>> = new Map();
