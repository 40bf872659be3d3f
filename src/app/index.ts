import { createServer } from "../index.ts";
import { assistant } from "./assistant.ts";
import { shop } from "./shop.ts";

export const { app, ChatSession, UserStore } = createServer({ agents: [assistant, shop], userKeys: ["model"] });
export default app;
