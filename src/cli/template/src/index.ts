import { createServer } from "perdure";
import { support } from "./agent.ts";

export const { app, ChatSession, UserStore } = createServer({ agents: [support] });
export default app;
