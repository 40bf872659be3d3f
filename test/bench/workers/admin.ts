import { createServer } from "../../../dist/index.js";
import { admin } from "../../../dist/plugins/admin/index.js";
import { options } from "./perdure-options.ts";

export const { app, ChatSession, UserStore } = createServer({ ...options, plugins: [admin()] });
export default app;
