import { createServer } from "../../../dist/index.js";
import { options } from "./perdure-options.ts";

export const { app, ChatSession, UserStore } = createServer(options);
export default app;
